"""`python -m fridgebench.experiment`."""

from fridgebench.commands.experiment import main
from fridgebench.commands.hydra_line import launch

if __name__ == "__main__":
    launch(main, "experiment")
