"""What the command refuses before any kernel starts."""

import os

import pytest

import riccati
from riccati.paper import draw
from riccati.pipeline import build
from riccati.pipeline.cli import main
from riccati.pipeline.runs import NOTEBOOKS

RUN = ["run", "4_3_vehicle_string"]


@pytest.fixture(autouse=True)
def no_kernels(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(build, "_run_all", lambda jobs: pytest.fail("a kernel started"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["figures", "24"], "Did you mean 23?"),
        (["figures", "-1"], "Did you mean 1?"),
        (["figures", "figure_09"], "Did you mean 9?"),
        (["figures", "9-24"], "Did you mean 23?"),
        (["figures", "12-9"], "write 9-12"),
        (["figures", "--out", os.devnull + "/figures"], "cannot write to"),
        ([*RUN, "--out", __file__], "cannot write to"),
        ([*RUN, "--out", "my_notebooks"], "holds the notebook itself"),
        (["run", "wave"], "Did you mean '4_4_wave_equation'?"),
        (["run", "4_2_harmonic_oscilator"], "Did you mean '4_2_harmonic_oscillator'?"),
        ([*RUN, "-p", "vehicle", "3"], "Did you mean 'vehicles'?"),
        ([*RUN, "-p", "output_dir", "paper_figures"], "unknown parameter"),
        ([*RUN, "-p", "vehicles", "2.5"], "vehicles must be an integer"),
        ([*RUN, "-p", "dt", "1/0"], "dt must be a finite number"),
        ([*RUN, "-p", "dt", "nan"], "dt must be a finite number"),
        ([*RUN, "-p", "dt", "print(1)"], "dt must be a finite number"),
        ([*RUN, "--out", "paper_figures/data"], "is for the paper's figures"),
    ],
)
def test_refusals(words, message, capsys, tmp_path):
    assert main(words) == 1
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", ["README.md", "manifest.json"])
def test_somebody_elses_files_are_not_overwritten(name, capsys, tmp_path):
    (tmp_path / name).write_text('{"format": 2}')
    assert main(["figures", "--out", "."]) == 1
    assert name in capsys.readouterr().err
    assert (tmp_path / name).read_text() == '{"format": 2}'


def test_a_tilde_is_the_home_folder(monkeypatch, tmp_path):
    given, home = [], tmp_path / "home"
    for name in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(name, str(home))
    monkeypatch.setattr(build, "figures", lambda _, out, __: given.append(out))
    monkeypatch.setattr(build, "variation", lambda _, __, out: given.append(out))
    assert main(["figures", "--out=~/a"]) == main([*RUN, "--out", "~/a"]) == 0
    assert given == [home / "a"] * 2
    draw.show(draw.canvas()[0], "empty", "", "~/a")
    assert sorted(os.listdir(home / "a")) == ["empty.pdf", "empty.png"]
    assert os.listdir() == ["home"]


@pytest.mark.parametrize("words", [["--help"], ["run", "--help"]])
def test_help_lists_the_notebooks_and_their_parameters(words, capsys):
    with pytest.raises(SystemExit):
        main(words)
    text = capsys.readouterr().out
    assert all(name in text for name in NOTEBOOKS)
    assert "alpha = 0.01, mu = 0.1, dt = 0.01, t_end = 2" in text


def test_version(capsys):
    with pytest.raises(SystemExit):
        main(["--version"])
    assert capsys.readouterr().out == f"riccati {riccati.__version__}\n"


def test_ranges(monkeypatch):
    asked = []
    monkeypatch.setattr(build, "figures", lambda numbers, *_: asked.extend(numbers))
    assert main(["figures", "9-12", "1", "10"]) == 0
    assert asked == [1, 9, 10, 11, 12]


def test_the_last_of_two_values_wins_and_names_the_folder(monkeypatch, capsys):
    asked = []
    monkeypatch.setattr(build, "variation", lambda *given: asked.extend(given))
    main([*RUN, "-p", "dt", "1", "-p", "vehicles", "3", "-p", "dt", "1/200"])
    assert "dt is given twice" in capsys.readouterr().err
    assert asked[1]["dt"] == 0.005
    assert asked[2].name == "4_3_vehicle_string_vehicles=3_dt=0.005"
