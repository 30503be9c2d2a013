import os

# A progress bar's timing would make the notebooks' output differ from run to run.
os.environ["QSYM_PROGRESS"] = "0"
