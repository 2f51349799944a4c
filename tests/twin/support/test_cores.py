import subprocess
import sys

PROGRAM = """
import threading
import numpy as np
from twin.support.cores import on_each_core

def rig():
    threading.main_thread().join()
    print(np.hstack(on_each_core(np.multiply, np.arange(5), np.arange(5))))

threading.Thread(target=rig).start()
"""


def test_a_thread_that_outlives_the_main_one_still_gets_its_work_done():
    done = subprocess.run([sys.executable, "-c", PROGRAM], capture_output=True, text=True, check=True)
    assert done.stdout == "[ 0  1  4  9 16]\n"
