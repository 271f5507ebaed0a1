"""The code behind the files in `launch/`."""
