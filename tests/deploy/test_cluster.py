"""A real standalone cluster, whose workers have no home, and a real S3 server."""

import json
import os
import subprocess
import sys

import boto3
import pandas
import psutil
import pytest

from qpd_core import Translator
from qpd_jobs.engine.java import ensure_java
from tests.support.experiments import QPD, RAW_TEXT, contents, qpd, write_experiment
from tests.support.processes import CHECKOUT, free_port, is_listening, running, wait_for

STANDALONE = [sys.executable, CHECKOUT / "deploy/standalone.py"]
SHORT_LIVED_JAVA = {"JAVA_TOOL_OPTIONS": "-XX:TieredStopAtLevel=1 -XX:+UseSerialGC"}
"""These JVMs end before an optimising compiler would repay its work."""


@pytest.fixture(scope="module")
def s3():
    port = free_port()
    variables = {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_EC2_METADATA_DISABLED": "true",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ACCESS_KEY_ID": "test",
        "AWS_SECRET_ACCESS_KEY": "test",
    }
    server = running(sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port, stderr=subprocess.DEVNULL)
    with server, pytest.MonkeyPatch.context() as patch:
        for name, value in variables.items():
            patch.setenv(name, value)
        wait_for(lambda: is_listening(port))
        yield boto3.resource("s3").create_bucket(Bucket="corpora")


@pytest.fixture(scope="module")
def standalone(s3, tmp_path_factory):
    """The master's address, and the three daemons."""
    folder = tmp_path_factory.mktemp("cluster")
    port = free_port()
    no_home = {"HOME": "/dev/null/home", "TMPDIR": str(tmp_path_factory.mktemp("workers"))}
    homeless = os.environ | SHORT_LIVED_JAVA | no_home
    master = subprocess.check_output([*STANDALONE, "start", folder, "--port", str(port)], env=homeless, text=True)
    daemons = [psutil.Process(pid) for pid, _ in json.loads((folder / "processes.json").read_text())]
    yield master.strip(), daemons
    subprocess.run([*STANDALONE, "stop", folder], check=True)
    assert not is_listening(port)


def listening_addresses(daemons):
    """Of the daemons and of all that they have started."""
    addresses = set()
    for daemon in daemons:
        for process in (daemon, *daemon.children(recursive=True)):
            addresses |= {socket.laddr.ip for socket in process.net_connections() if socket.status == "LISTEN"}
    return addresses


def download(bucket, prefix, folder):
    for stored in bucket.objects.filter(Prefix=prefix):
        if not stored.key.endswith("/"):
            (folder / stored.key).parent.mkdir(parents=True, exist_ok=True)
            bucket.download_file(stored.key, folder / stored.key)


def portable_contents(run):
    """All but the table `rejected`, which names the input files."""
    return {path: content for path, content in contents(run).items() if path.name != "rejected"}


def has_logged(temporary_folder, text):
    """A run at a URI keeps its log in the temporary folder."""
    return any(text in path.read_text() for path in temporary_folder.glob("qpd-runs-*/*/log.txt"))


def test_a_cluster_that_loses_an_executor_gives_the_local_run_from_and_to_s3(raw_run, s3, standalone, tmp_path):
    master, daemons = standalone
    for name in ("text.eo", "text.en"):
        s3.upload_file(raw_run.parent / name, f"in/{name}")
    text = {"source": "s3://corpora/in/*.eo", "target": "s3a://corpora/in/*.en"}
    path = write_experiment(tmp_path, **RAW_TEXT | {"train": text}, output="s3://corpora/run", spark={"master": master})
    own_disk = os.environ | {"TMPDIR": str(tmp_path)}
    log = tmp_path / "stderr.txt"
    with log.open("w") as stderr, running(*QPD, "train", path, env=own_disk, stderr=stderr) as process:
        wait_for(lambda: has_logged(tmp_path, "Dependencies:") or process.poll() is not None)
        addresses = listening_addresses(daemons)
        first_worker = daemons[1]
        executor = first_worker.children()[0]
        executor.kill()
        assert process.wait() == 0, log.read_text()
    assert addresses and addresses <= {"127.0.0.1", "::ffff:127.0.0.1"}

    download(s3, "run/", tmp_path)
    assert portable_contents(tmp_path / "run") == portable_contents(raw_run)
    line = "Kato hundo vidas."
    assert qpd("translate", "s3://corpora/run", input=line).stdout.splitlines() == Translator(raw_run).translate([line])
    assert "verda" in qpd("inspect", "s3://corpora/run", "--phrase", "green").stdout


def test_spark_submit_sends_the_model_to_each_executor(raw_run, standalone, tmp_path):
    lines = ["Kato hundo vidas.", None, "Birdo verda pomo amas."]
    pandas.DataFrame({"id": range(3), "text": lines}).to_parquet(tmp_path / "in.parquet")
    master, _ = standalone
    submit(master, "translate", raw_run, tmp_path / "in.parquet", tmp_path / "out")
    first, last = Translator(raw_run).translate([lines[0], lines[2]])
    output = pandas.read_parquet(tmp_path / "out").sort_values("id")
    assert list(output["translation"]) == [first, None, last]


def submit(master, *arguments):
    ensure_java()
    programs = os.path.dirname(sys.executable)
    variables = {"PATH": f"{programs}:{os.environ['PATH']}", "SPARK_LOCAL_IP": "127.0.0.1"}
    command = ["spark-submit", "--master", master, CHECKOUT / "jobs/submit.py", *arguments]
    done = subprocess.run(command, env=os.environ | SHORT_LIVED_JAVA | variables, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
