import subprocess
import sys

from tests.support.direct import ROOT, shared


def printed(name, *arguments):
    run = subprocess.run([sys.executable, ROOT / "examples" / name, *arguments], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout


def test_sioux_falls_is_evacuated_by_every_method(service):
    lines = printed("evacuate_sioux_falls.py", shared("data/tntp/SiouxFalls/SiouxFalls_net.tntp"), service.url)
    nominal, calibrated, scenario, worst = (float(line.split()[-3][:-1]) for line in lines.splitlines())
    assert lines.count("all 27,900 vehicles are safe") == 4
    assert nominal > 50 > 5.5 > calibrated > 3 > scenario >= worst == 0


def test_englands_raw_files_give_a_promise(service):
    lines = printed("england.py", shared("data/observations/england_srn"), service.url).splitlines()
    assert lines[0] == "Learned from 77,688 rows over 166 days."
    assert len(lines) == 4 and all(line.endswith("(observed).") for line in lines[1:])
