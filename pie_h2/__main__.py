"""``python -m pie_h2``."""

from pie_h2.cli import main

if __name__ == "__main__":
    main(prog_name="pie-h2")
