import os
import subprocess
import sys
import zipfile

from tests.support import CHECKOUT


def test_the_wheel_runs_from_a_folder_with_its_own_conf_simulator_and_baselines(
    small_overrides, tmp_path
):
    build = [
        sys.executable,
        "-m",
        "hatchling",
        "build",
        "--target=wheel",
        f"--directory={tmp_path}",
    ]
    subprocess.run(build, cwd=CHECKOUT, check=True, capture_output=True)
    (wheel,) = tmp_path.glob("*.whl")
    site, work = tmp_path / "site", tmp_path / "work"
    zipfile.ZipFile(wheel).extractall(site)
    packages = {path.name for path in site.iterdir() if path.suffix != ".dist-info"}
    assert packages == {"fridgebench", "fridgebaselines", "fridgesim"}
    for name in ("conf", "simulator", "baselines"):
        (work / name).mkdir(parents=True)
        (work / name / "__init__.py").write_text("raise SystemExit('the user's own package')")
    (work / "conf/experiment.yaml").write_text("not: ours")

    def python(*arguments):
        options = {"cwd": work, "env": {**os.environ, "PYTHONPATH": str(site)}, "text": True}
        return subprocess.check_output([sys.executable, *arguments], **options)

    assert str(site) in python("-c", "import fridgebench.resources as r; print(r.CONF_FOLDER)")
    python("-m", "fridgebench.experiment", "model=calendar", *small_overrides, "hydra.run.dir=run")
    assert "Calendar on the track reference" in (work / "run/report.html").read_text()
    assert len(list(site.glob("fridgebench/conf/fridge/*.yaml"))) == 27
