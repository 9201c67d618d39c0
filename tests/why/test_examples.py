from pathlib import Path

from msoc.cli.main import main

REPOSITORY = Path(__file__).parent.parent.parent


def test_examples_are_copied_and_replace_nothing(folder, capsys):
    assert main(["examples"]) == main(["examples", "."]) == 0
    for name in ("examples/why/packages.rls", "specs/faulty/missing_child.mso"):
        assert Path(name).read_bytes() == (REPOSITORY / name).read_bytes()

    Path("specs/filter.mso").write_text("mine")
    Path("examples/why/packages.rls").unlink()
    assert main(["examples"]) == 2
    assert "filter.mso differs" in capsys.readouterr().err
    assert Path("specs/filter.mso").read_text() == "mine"
    assert not Path("examples/why/packages.rls").exists()
