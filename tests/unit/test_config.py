import re

import pytest
from click.testing import CliRunner

from gateway.cli import main
from gateway.config.errors import ConfigError
from gateway.config.load import load_config
from gateway.config.setup import build_setup

SOURCE = '[[source]]\nname = "cwa"\ntoken = "t0ken"\nsenders = ["*"]\n'
CARRIER = '[[partner]]\nname = "a"\nadapter = "cbc-cap"\nurl = "http://127.0.0.1:9001/cap"\n'


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "gateway.toml").write_bytes(text.encode(encoding))
        return load_config(tmp_path / "gateway.toml")

    return from_text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('databse = "x"', "unknown key 'databse'; did you mean 'database'?"),
        ("[[partners]]", "unknown key 'partners'; did you mean 'partner'?"),
        ("[routing]\nhold_afer = 1", "unknown key 'routing.hold_afer'; did you mean 'hold_after'?"),
        ('[[rule]]\nevnts = ["x"]', "unknown key 'rule[1].evnts'; did you mean 'events'?"),
        (CARRIER + "min_severty = 1", "partner 'a': unknown key 'min_severty'; did you mean 'min_"),
        (CARRIER + "tokn = 1", "partner 'a': unknown key 'tokn'; did you mean 'token'?"),
        (
            CARRIER.replace("cbc-cap", "cbc_cap"),
            "unknown adapter 'cbc_cap'; did you mean 'cbc-cap'",
        ),
        (SOURCE + 'kind = "psh"', "source 'cwa': unknown kind 'psh'; did you mean 'push'?"),
        (SOURCE.replace('senders = ["*"]', ""), "source 'cwa': the key 'senders' is missing"),
        (SOURCE.replace('["*"]', '"*"'), "senders: write a list"),
        (SOURCE.replace("t0ken", "env:NO_SUCH_TOKEN"), "variable NO_SUCH_TOKEN is not set"),
        (SOURCE.replace("t0ken", "file:missing"), "missing: No such file"),
        (SOURCE + SOURCE.replace("cwa", "b"), "two sources have the same token"),
        (CARRIER * 2, "2 partners are named 'a'"),
        (CARRIER + "counties = []", "counties: "),
        (CARRIER + 'townships = ["東區"]', "臺南市東區"),
        (CARRIER + "notify_holds = true", "notify_holds is for web and email partners"),
        (CARRIER.replace("[[partner]]", "[partner]"), "with double brackets"),
        ('listen = "8080"', "listen: write host:port"),
        ('database = "mysql://user:hunter2@host/db"', 'database: write "sqlite:///FILE"'),
        ('templates = "nowhere"', "nowhere is not a folder"),
        ("listen = ", "line 1"),
    ],
)
def test_a_mistake_is_named_with_its_cure(text, message, load):
    with pytest.raises(ConfigError, match=re.escape(message)) as raised:
        load(text + "\n")

    assert "hunter2" not in str(raised.value)
    assert "t0ken" not in str(raised.value)


def test_all_mistakes_are_reported_at_once(load):
    with pytest.raises(ConfigError) as raised:
        load("lisen = 1\n" + CARRIER + "deadline = -1\n")

    assert len(str(raised.value).splitlines()) == 2


def test_paths_and_secrets_are_found_beside_the_file(load, tmp_path):
    (tmp_path / "token").write_text("\ufefffrom-a-file\r\n")

    config = load(SOURCE.replace("t0ken", "file:token"))

    assert config.sources[0].token.get_secret_value() == "from-a-file"
    assert config.database_url == f"sqlite:///{tmp_path}/gateway.db"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_file_from_a_windows_editor_reads_the_same(encoding, load):
    config = load((CARRIER + 'counties = ["台北市"]\n').replace("\n", "\r\n"), encoding)

    assert len(config.partners[0].settings.counties) == 12


def test_a_template_that_does_not_compile_is_a_mistake(load, tmp_path):
    (tmp_path / "own" / "tv").mkdir(parents=True)
    (tmp_path / "own" / "tv" / "text.txt").write_text("\n{% if %}")

    with pytest.raises(ConfigError, match=r"tv/text\.txt, line 2"):
        build_setup(load('templates = "own"'))


@pytest.mark.parametrize(
    "line",
    [
        r'templates = "C:\Users\desk\templates"',
        r'templates = "D:\temp\new"',
        r'templates = "D:\temp\"',
        r'templates = "D:\\alerts"',
        r"templates = 'own\mail'",
        r"templates = C:\own",
        r'templates = "C:/own"',
        r'database = "sqlite:///data\files.db"',
        r'database = "file:secrets\token"',
    ],
)
def test_a_windows_path_is_told_how_to_write_it(load, line):
    with pytest.raises(ConfigError, match=r"Windows path. write it with forward slashes"):
        load(line)


def test_a_backslash_in_a_secret_is_not_shown(load):
    with pytest.raises(ConfigError, match=r"line 3.*single quotes") as error:
        load(SOURCE.replace("t0ken", r"hunter\2"))
    assert "hunter" not in str(error.value)


def test_a_file_that_has_a_backslash_in_its_name_is_still_found(load, tmp_path):
    (tmp_path / r"data\gateway.db").touch()
    assert load(r"database = 'sqlite:///data\gateway.db'").database_url.endswith(r"\gateway.db")


def test_init_writes_a_private_config_that_loads_and_never_overwrites(tmp_path):
    file = tmp_path / "gateway.toml"
    arguments = ["init", "--config", str(file)]

    first = CliRunner().invoke(main, arguments)
    written = file.read_bytes()
    second = CliRunner().invoke(main, arguments)

    assert (first.exit_code, second.exit_code) == (0, 1)
    assert (file.read_bytes(), file.stat().st_mode & 0o777) == (written, 0o600)
    assert len(build_setup(load_config(file)).partners) == 4


def test_a_command_shows_a_mistake_without_a_traceback(tmp_path):
    result = CliRunner().invoke(main, ["serve", "--config", str(tmp_path / "none.toml")])

    assert result.exit_code == 1
    assert "cap-gateway init" in result.output
