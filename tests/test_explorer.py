import math
import subprocess
import sys

import qsym
from qsym import Karyotype, Model


def test_every_control_redraws_and_the_button_adds_points():
    explorer = qsym.Explorer({"mine": Karyotype([2, 1], [2, 1])})
    assert explorer.model.karyotype.copies == (2, 1)
    changes = {
        "organism": ("fly", "XY"),
        "ploidy": 4,
        "k": 5,
        "repair": 0.1,
        "tolerance": math.inf,
        "segregation": 0.9,
        "load": 0.3,
    }
    for name, value in changes.items():
        before = explorer.image.value
        explorer.controls[name].value = value
        assert explorer.image.value != before, name
    fly = Karyotype.preset("fly", sex="XY", copies=4)
    threshold = qsym.error_threshold(Model(fly, k=5, mu=0, repair=0.1, tolerance=math.inf, segregation=0.9))
    assert explorer.ax.lines[1].get_xdata()[0] == threshold
    assert f"{threshold:.4g}" in explorer.status.value

    assert len(explorer.course_ax.lines) == 1
    explorer.course_button.click()
    times, fitness = explorer.course_ax.lines[1].get_data()
    assert fitness[-1] == qsym.census(explorer.model.replace(mu=0.3 * threshold), times)["mean_fitness"][-1]

    explorer.button.click()
    assert len(explorer.course_ax.collections) == 1
    assert sum(len(bars.lines[0].get_xdata()) for bars in explorer.ax.containers) == 6


def test_a_missing_extra_names_its_install_command():
    script = "import sys; sys.modules['ipywidgets'] = None; import qsym; from qsym import *; print(1); qsym.Explorer"
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert result.stdout == "1\n"
    assert 'pip install ".[lab]"' in result.stderr
