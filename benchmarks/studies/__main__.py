"""python -m benchmarks.studies align|series|template|segment [--ours]

Every tool has one thread, and a time is its CPU seconds, so a busy machine changes little.
"""

import argparse
import importlib
import os
import warnings

MODULES = {
    "align": "alignment",
    "series": "series",
    "template": "template",
    "segment": "segmentation",
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=MODULES)
    parser.add_argument("--ours", action="store_true", help="Leave out ANTsPy.")
    arguments = parser.parse_args()
    os.environ.update(ITK_GLOBAL_DEFAULT_NUMBER_OF_THREADS="1", OPENBLAS_NUM_THREADS="1")
    warnings.simplefilter("ignore")
    module = importlib.import_module(f"benchmarks.studies.{MODULES[arguments.study]}")
    module.main(with_peer=not arguments.ours)
