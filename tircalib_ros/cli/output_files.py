"""The names of the files in an output directory. docs/files.md describes them."""

from tircalib_ros import outputs

REPORT = "report.png"
VIDEO = "side_by_side.mp4"
DSO_TIMES = "times.txt"
BAGS = {"bag": "bag", "bag1": "calibrated.bag"}  # by the value of --format
SCORES = "evaluation.json"
PLOTS = "evaluation.png"
RESERVE = ".reserve"  # reserves the space for closing the other files if the disk becomes full
MANIFEST = ".tircalib-products"  # lists the files that were written, one per line

RUN_FILES = (
    *(output.file_name for output in outputs.ALL),
    *BAGS.values(),
    REPORT,
    VIDEO,
    DSO_TIMES,
    RESERVE,
)
EVALUATE_FILES = (SCORES, PLOTS)
