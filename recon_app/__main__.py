"""`python -m recon_app` is the `recon` command."""

from recon_app.cli.main import main

if __name__ == "__main__":
    main(prog_name="recon")
