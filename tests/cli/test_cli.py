"""The commands, as users type them."""

import json
import os
import subprocess
import sys
from importlib.metadata import entry_points
from pathlib import Path

import pytest
import yaml
from samples import clusters_of, rows_of
from support.jvm import QUICK_COMPILER

import hyperacl_spark as hacl
from hyperacl_spark import cli, options
from hyperacl_spark.cli.config import read_config

ROOT = Path(__file__).parents[2]
BIN = Path(sys.executable).parent


def shell(*command, **variables):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYSPARK_", "SPARK_"))}
    environment |= {"PATH": f"{BIN}{os.pathsep}{os.environ['PATH']}", "SPARK_LOCAL_IP": "127.0.0.1"}
    environment |= {"JAVA_TOOL_OPTIONS": QUICK_COMPILER} | variables
    return subprocess.run(
        [BIN / command[0], *command[1:]], capture_output=True, text=True, env=environment, check=False
    )


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("cli")
    (folder / "in.csv").write_text("edge,vertex\n1,007\n1,7\n1,NA\n2,NA\n2,d\n3,d\n3,e\n3,f\n")
    (folder / "seeds.csv").write_text("seed_set,vertex\ns,007\n")
    cli.execute(["prepare", "--input", str(folder / "in.csv"), "--output", str(folder / "walk")])
    return folder


@pytest.mark.classic
def test_demo_is_quiet_and_finds_the_planted_clusters(tmp_path):
    done = shell("hyperacl", "demo", "--output", tmp_path, "--incidences", "1e4", "--seed-sets", "10")
    assert done.returncode == 0, done.stderr
    assert "10 seed sets, 10 ok" in done.stdout and "F1" in done.stdout
    assert "Clustering 10 seed sets" in done.stderr
    assert not any(noise in done.stderr for noise in ("WARN", "Warning", "INFO", "log level", "Stage"))
    label = {row["vertex"]: row["label"] for row in rows_of(tmp_path, "data/labels")}
    wanted = {row["seed_set"]: row["label"] for row in rows_of(tmp_path, "data/seeds")}
    right = sum(label[row["vertex"]] == wanted[row["seed_set"]] for row in rows_of(tmp_path, "members"))
    assert right > 900 and right > 0.9 * len(rows_of(tmp_path, "members"))


@pytest.mark.classic
def test_spark_submit_with_files_from_conf(files, tmp_path):
    paths = "--input", files / "in.csv", "--seeds", files / "seeds.csv", "--output", tmp_path
    job = ROOT / "jobs" / "run.py", "--config", ROOT / "conf" / "paper.toml"
    done = shell("spark-submit", "--properties-file", ROOT / "conf" / "local.conf", *job, *paths)
    assert done.returncode == 0, done.stdout + done.stderr
    assert clusters_of(tmp_path)["s"]["members"] == ["007", "7", "NA"]
    assert hacl.Result.open(tmp_path).summary["options"]["method"] == "paper"
    assert "Runner:   Spark, for spark-submit" in done.stdout


def test_query_needs_neither_spark_nor_pandas(files):
    script = "import sys, hyperacl_spark.cli as c; c.main(); assert not {'pyspark', 'pandas'} & set(sys.modules)"
    done = shell("python", "-c", script, "query", "--walk", files / "walk", "--seed", "007", "--seed", "x", "--json")
    assert done.returncode == 0, done.stderr
    answer = json.loads(done.stdout)
    assert (answer["members"], answer["missing_seeds"]) == (["007", "7", "NA"], ["x"])
    assert answer["conductance"] == pytest.approx(0.125)


def test_importing_loads_nothing_heavy():
    script = (
        "import sys, hyperacl_spark, hyperacl_spark.cli; print(*{'pyspark', 'numba', 'pyarrow'} & set(sys.modules))"
    )
    assert shell("python", "-c", script).stdout == "\n"


def test_a_missing_java_gets_one_line(files, tmp_path):
    done = shell(
        *("hyperacl", "prepare", "--input", files / "in.csv", "--output", tmp_path / "walk", "--where", "edge > 1"),
        JAVA_HOME=str(tmp_path),
    )
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1
    assert "Spark is needed for --where. Spark needs Java" in done.stderr
    assert not (tmp_path / "walk").exists()


def test_kernels_compile_where_nothing_but_the_temporary_folder_is_writable(tmp_path):
    (tmp_path / "library").mkdir()
    (tmp_path / "library" / "__pycache__").write_text("not a folder, so not writable even for root")
    (tmp_path / "library" / "twice.py").write_text(
        "from hyperacl_spark.kernels.jit import kernel\n@kernel\ndef f(x): return 2 * x"
    )
    variables = {
        "PYTHONPATH": str(tmp_path / "library"),
        "TMPDIR": str(tmp_path),
        "XDG_CACHE_HOME": "/dev/null/x",
        "HOME": "/dev/null",
    }
    script = "import twice; print(twice.f(2), len(twice.f.stats.cache_hits))"
    assert [shell("python", "-c", script, **variables).stdout for _ in range(2)] == ["4 0\n", "4 1\n"]


def test_flags_win_over_the_config_file(files, tmp_path, capsys):
    (tmp_path / "c.toml").write_text(
        f'walk = "{files / "walk"}"\nmax-size = 1\nalpha = 0.25\nteleport = 0.1\npatience = "none"'
    )
    cli.execute(["query", "--config", str(tmp_path / "c.toml"), "--seed", "007", "--max-size", "2", "--json"])
    answer = json.loads(capsys.readouterr().out)
    assert (answer["size"], answer["alpha"]) == (2, 0.25)


@pytest.mark.parametrize(
    ("arguments", "config", "message"),
    [
        ("run --input {0}/absent.csv --seeds {0}/seeds.csv --output {1}/out", "", "absent.csv"),
        ("run --input {0}/seeds.csv --seeds {0}/seeds.csv --output {1}/out", "", "seed_set"),
        ("run --input {0}/in.csv --output {1}/out", "", "needs --seeds"),
        ("prepare --input {0}/in.csv --output {0}/walk", "", "--overwrite"),
        ("prepare --input {0}/in.csv --output {0}/in.csv/walk", "", "in.csv"),
        ("prepare --input {0}/in.csv --output {1}/out --alpha 0.1", "", "Unrecognized arguments: --alpha"),
        ("prepare --input {0}/in.csv --output {1}/out --where amount>1", "", "Its columns are 'edge', 'vertex'"),
        ("query --walk {0}/walk --seed 7 --max-volume 2", "", "--max-volume must be above 0 and at most 1"),
        ("query --walk {0}/walk --seed nobody", "", "none of the seeds: 'nobody'"),
        ("query --walk {0}/walk --seed 7 --config {1}/c.toml", "pateince = 3", "'pateince'. Did you mean 'patience'?"),
        ("query --walk {0}/walk --seed 7 --config {1}/c.toml", "alpha = ", "not valid TOML"),
        ("query --walk {0}/walk --seed 7 --config {1}/none.toml", "", "Cannot read the config file"),
        ("query --seed 7 --config {1}/c.toml", "walk = 3", "--walk must be text"),
    ],
)
def test_mistakes_get_one_message(spark, files, tmp_path, capsys, arguments, config, message):
    (tmp_path / "c.toml").write_text(config)
    with pytest.raises(SystemExit) as stopped:
        cli.main(arguments.format(files, tmp_path).split())
    (error,) = [line for line in capsys.readouterr().err.splitlines() if not line.startswith(("Reading", "Compiling"))]
    assert stopped.value.code == 2 and error.startswith("Error: ") and message in error
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("path", sorted((ROOT / "conf").glob("*.toml")), ids=lambda path: path.name)
def test_config_files_are_valid(path):
    assert options.checked(read_config(str(path), ()), options.RUN) != options.Options()


@pytest.mark.end_to_end
def test_the_databricks_task_returns_on_success_and_raises_on_failure(spark, files, tmp_path, monkeypatch):
    bundle = yaml.safe_load((ROOT / "conf" / "databricks.yml").read_text())
    task = bundle["resources"]["jobs"]["hyperacl"]["tasks"][0]["python_wheel_task"]
    (entry,) = entry_points(group="databricks", name=task["entry_point"])
    assert entry.dist.name.replace("-", "_") == task["package_name"]

    def call(**values):
        assert values.keys() == bundle["variables"].keys()
        parameters = [parameter.replace("${var.", "{").format(**values) for parameter in task["parameters"]]
        monkeypatch.setattr(sys, "argv", ["task", *parameters])
        return entry.load()()

    assert call(input=files / "in.csv", seeds=files / "seeds.csv", output=tmp_path, output_table="default.task") is None
    assert spark.table("default.task_members").count() == 3
    with pytest.raises(hacl.HyperACLError):
        call(input=files / "absent.csv", seeds=files / "seeds.csv", output=tmp_path, output_table="default.task")
    assert spark.range(3).count() == 3
