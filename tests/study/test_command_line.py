import json

import numpy as np
import pytest

from cfckit.reporting._folder import drafting


def test_list_and_describe(shell):
    assert "iplv_pac" in shell("list")[1]
    assert "iplv_pac" not in shell("list", "surrogates")[1]
    assert "n_bins = 18" in shell("describe", "MI")[1]
    assert "n_surrogates = 10000  (published: 1000)" in shell("describe", "dominant-modes")[1]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("dominant-mode", "Did you mean 'dominant-modes'"),
        ("dominant-modes -p windw=2", "Did you mean 'window'"),
        ("dominant-modes -p window=long", "window is 'long', but should be a valid number"),
        ("dominant-modes -p estimator=iplv_pak", "Did you mean 'iplv_pac'"),
        ("dominant-modes -p window", "has no value"),
        ("dominant-modes -p n_surrogates=1e12", "over the limit"),
        ("dominant-modes -f absent.yaml", "Cannot read absent.yaml"),
        ("dominant-modes absent", "does not exist"),
        ("dominant-modes -o good.npy/report", "Cannot write a report"),
        ("dominant-modes good.npy -p effect=0", "shapes the simulated cohort"),
        ("dominant-modes good.npy -p sfreq=80", "-p bands.gamma=30,39"),
        ("dominant-modes good.npy -p sfreq=200 -p window=50", "good.npy is 40 s long"),
        ("dominant-modes nan.npy -p sfreq=200", "nan.npy: Every channel is flat, NaN or"),
    ],
)
def test_bad_input_gives_status_2_and_one_message(
    shell, tmp_path, monkeypatch, planted, arguments, message
):
    monkeypatch.chdir(tmp_path)
    np.save("good.npy", planted)
    np.save("nan.npy", planted * np.nan)
    status, output, error = shell("report", *arguments.split())
    assert (status, output, error.count("\n")) == (2, "", 1)
    assert message in error
    assert not (tmp_path / "reports" / "dominant-modes").exists()


def test_simulate_overwrites_nothing(shell, tmp_path):
    (tmp_path / "participants.tsv").write_text("mine")
    assert shell("simulate", "dominant-modes", tmp_path)[0] == 2
    assert (tmp_path / "participants.tsv").read_text() == "mine"


def test_a_report_replaces_only_its_own_files_and_only_when_whole(tmp_path):
    def write(*names, fail=False):
        with drafting(tmp_path) as draft:
            for name in names:
                (draft / name).write_text(str(names))
            (draft / "summary.json").write_text(json.dumps({}))
            if fail:
                raise KeyboardInterrupt

    def contents():
        return {path.name: path.read_text() for path in tmp_path.iterdir()}

    (tmp_path / "notes.txt").write_text("mine")
    write("report.html", "old.png")
    before = contents()
    with pytest.raises(KeyboardInterrupt):
        write("report.html", fail=True)
    assert contents() == before
    write("report.html")
    assert set(contents()) == {"notes.txt", "report.html", "summary.json"}
    with pytest.raises(ValueError, match=r"holds notes\.txt"):
        write("notes.txt")
    assert (tmp_path / "notes.txt").read_text() == "mine"


def test_every_problem_is_named_before_any_work(shell, tmp_path, planted):
    for name, data in {"a": planted, "b": planted * np.nan, "c": planted[:, :300]}.items():
        np.save(tmp_path / f"{name}.npy", data)
    rows = [
        "id,group,age,file",
        "a,x,9,a.npy",
        "b,y,,b.npy",
        "c,y,9,c.npy",
        "d,y,9,d.npy",
        "e,x,9,a.npy",
    ]
    (tmp_path / "participants.csv").write_text("\n".join(rows))
    status, output, _ = shell(
        "inspect", tmp_path, "--json", "-p", "sfreq=200", "--study", "dominant-modes"
    )
    found = json.loads(output)
    assert (status, found["groups"], found["duration"]) == (2, {"x": 2, "y": 3}, 40)
    assert found["warnings"] == ["The age is missing for b."]
    for problem, words in zip(
        found["problems"], ["NaN", "1.5 s long", "not exist", "share"], strict=True
    ):
        assert words in problem
    status, _, error = shell(
        "report", "dominant-modes", tmp_path, "-p", "sfreq=200", "-o", tmp_path / "o"
    )
    assert status == 2
    assert "b.npy: Every channel is flat, NaN or" in error
    assert "on_error=skip" in error


def test_a_copied_notebook_is_read_with_its_edits(shell, tmp_path):
    from cfckit.reporting._notebooks import edited_values, find_study

    file = tmp_path / "mine.ipynb"
    assert [shell("notebook", "band-networks", file)[0] for _ in range(2)] == [0, 2]
    assert edited_values(find_study(file)) == {}
    file.write_text(file.read_text("utf-8").replace("window = None", "window = 10"), "utf-8")
    assert edited_values(find_study(file))["window"] == 10


def test_inspection_ends_by_pointing_to_its_warnings(tmp_path, shell):
    for seed, name in enumerate("ab"):
        np.save(tmp_path / f"{name}.npy", np.random.default_rng(seed).standard_normal(4000))
    for age, end in {"30": "No problems.", "": "But mind the warnings above."}.items():
        (tmp_path / "participants.csv").write_text(f"participant_id,age\na,20\nb,{age}\n")
        status, output, _ = shell("inspect", tmp_path, "-p", "sfreq=200")
        assert status == 0 and output.rstrip().endswith(end)
