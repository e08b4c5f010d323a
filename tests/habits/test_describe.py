from bbd_mpi.cli import describe
from bbd_mpi.cli.parser import Parser
from bbd_mpi.scaffold import files_for


def test_a_device_with_input_areas_alone_is_described(tmp_path, capsys):
    code = files_for(None)["device.py"].replace('"Pain"', "None")
    (tmp_path / "device.py").write_text(code, encoding="utf-8")
    (tmp_path / "device.toml").write_text(
        'format_version = 1\ncycle_seconds = 0.1\nareas.Eye = { kind = "input", size = [2, 2] }'
    )
    parser = Parser("describe")
    describe.configure(parser)
    assert describe.execute(parser.parse_args([str(tmp_path)])) == 0
    assert capsys.readouterr().out.split()[-6:] == ["0", "the", "body,", "Eye", "4", "0%"]
