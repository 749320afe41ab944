"""`python -m fridgebench.benchmark`."""

from fridgebench.commands.benchmark import main
from fridgebench.commands.hydra_line import launch

if __name__ == "__main__":
    launch(main, "benchmark")
