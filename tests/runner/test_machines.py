"""What a job's variables and control groups say, and what a run would cost."""

import os
import shutil
import warnings

import pytest

from hippsyn import InputError
from hippsyn.cells import CA1Cell
from hippsyn.cells.settings import PyramidalSettings
from hippsyn.protocols.protocol import read_protocol
from hippsyn.report.pages import NO_FONT, render_pictures
from hippsyn.report.study import Picture
from hippsyn.report.style import new_figure
from hippsyn.runner import launcher
from hippsyn.runner.cost import cost_notes
from hippsyn.runner.pool import LocalPool
from hippsyn.synapses.release import FacilitationDepression

ONE_TASK = {"SLURM_STEP_NUM_TASKS": 1, "SLURM_PROCID": 0, "PMI_SIZE": 1, "PMI_RANK": 0}
SHELL = ONE_TASK | {"SLURM_STEP_NUM_TASKS": 4, "PMI_SIZE": 4, "SLURM_PTY_PORT": 40001}


@pytest.fixture
def node(monkeypatch, tmp_path):
    """A node with 64 cores, whose control groups are in the folder that this returns."""
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(launcher, "CGROUPS", tmp_path)
    monkeypatch.setattr(launcher, "OWN_CGROUPS", tmp_path / "own")
    return tmp_path


@pytest.mark.parametrize(
    ("variables", "copies", "workers"),
    [
        (ONE_TASK | {"SLURM_CPUS_PER_TASK": 8, "SLURM_CPUS_ON_NODE": 64}, None, 8),
        ({"SLURM_NTASKS": 16, "SLURM_CPUS_PER_TASK": 1, "SLURM_CPUS_ON_NODE": 16}, None, 16),
        ({"SLURM_CPUS_PER_TASK": 6}, None, 6),
        (SHELL | {"SLURM_CPUS_ON_NODE": 4}, None, 4),
        (SHELL | {"PMI_SIZE": 3, "MPI_LOCALNRANKS": 3}, 3, 3),  # mpiexec, typed in that shell
        ({"PMI_SIZE": 1, "MPI_LOCALNRANKS": 1}, 1, 1),
    ],
)
def test_a_job_uses_the_cores_that_it_was_given(node, monkeypatch, variables, copies, workers):
    for name, value in variables.items():
        monkeypatch.setenv(name, str(value))
    assert (launcher.launched_copies(), LocalPool().size) == (copies, workers)


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({"own": "0::/a/b", "a/b/cpu.max": "max 100000", "a/cpu.max": "250000 100000"}, 3),
        ({"cpu/cpu.cfs_quota_us": "200000\n", "cpu/cpu.cfs_period_us": "100000\n"}, 2),
        ({"cpu/cpu.cfs_quota_us": "-1\n", "cpu/cpu.cfs_period_us": "100000\n"}, 64),
    ],
)
def test_a_container_uses_the_cores_of_its_quota(node, files, cores):
    for name, text in files.items():
        (node / name).parent.mkdir(parents=True, exist_ok=True)
        (node / name).write_text(text)
    assert LocalPool().size == cores


def test_the_version_needs_no_mpi(command):
    done = command("--version", env=os.environ | {"SLURM_STEP_NUM_TASKS": "4", "SLURM_PROCID": "0"})
    assert done.returncode == 0 and done.stdout.startswith("hippsyn ")


def test_a_run_of_weeks_or_terabytes_is_announced(tmp_path, monkeypatch):
    disk = shutil.disk_usage(tmp_path)._replace(free=10**11)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: disk)

    def notes(workers, finished=0, **keys):
        protocol = read_protocol(
            {"experiment": "place_field", "cell": {"morphology": "standin"}}, keys
        )
        return " ".join(cost_notes(protocol, [finished], workers, tmp_path / "new"))

    assert "seconds on one core" in notes(1) and "Warning" not in notes(1)
    huge = {"trials": 5_000_000, "record_voltage": "all"}  # 0.44 s and 200 kB a trial
    assert "days" in notes(2, **huge) and "has 100 GB free" in notes(2, **huge)
    assert "core(s)" not in notes(500, **huge)
    assert "Warning" not in notes(2, finished=4_999_000, **huge)


@pytest.mark.parametrize(("label", "note"), [("𝒜 and µ", ""), ("\U00030000\U000e0100", NO_FONT)])
def test_a_label_gets_a_font_that_has_it_or_else_one_note(label, note):
    figure, (panel,) = new_figure()
    panel.set_title(label)
    with warnings.catch_warnings(action="error"):
        (image,) = render_pictures([Picture("a", "", figure)])
    assert image.caption == note and (note or len(panel.title.get_fontfamily()) == 2)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: FacilitationDepression(tau_f=3), "unknown key 'tau_f'. Did you mean 'tau_f_ms'"),
        (lambda: FacilitationDepression(p0={"meen": 0.3}), "Did you mean 'mean'"),
        (lambda: FacilitationDepression(tau_f_ms=-1), "tau_f_ms should be greater than.*not -1"),
        (lambda: PyramidalSettings(chanels={}), "Did you mean 'channels'"),
        (lambda: CA1Cell("standin", max_compartment=9), "Did you mean 'max_compartment_um'"),
        (
            lambda: (cell := CA1Cell("standin", max_compartment_um=500)).add_synapses(
                [cell.soma(0.5)], [[1.0]], {"model": "vesicle_pool", "pool_sise": 3}
            ),
            "Did you mean 'pool_size'",
        ),
    ],
)
def test_a_constructor_suggests_the_fix(build, message):
    with pytest.raises(InputError, match=message):
        build()
