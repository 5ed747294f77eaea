"""A real kube-apiserver and etcd on loopback. It has no nodes, so it judges manifests and runs nothing."""

import contextlib
import json
import secrets
import signal
import subprocess
from pathlib import Path

from ruamel.yaml import YAML

from infra.broker import fetch_jars
from infra.processes import HOST, ROOT, Daemon, eventually, free_port, run
from tests.deploy.tools import tool

STRIMZI_CLASSES = ["kafka.Kafka", "nodepool.KafkaNodePool", "user.KafkaUser"]


def build(path):
    return list(YAML(typ="safe").load_all(run([tool("kubectl"), "kustomize", ROOT / path])))


def of_kind(documents, *kinds):
    return {document["metadata"]["name"]: document for document in documents if document["kind"] in kinds}


class Cluster:
    def __init__(self, folder):
        self.folder = folder
        self.environment = {
            "KUBECONFIG": str(folder / "kubeconfig"),
            "HOME": str(folder),
            "PATH": f"{Path(tool('kubectl')).parent}:/usr/bin:/bin",
        }

    def kubectl(self, *arguments, documents=()):
        text = "".join(f"---\n{json.dumps(document)}\n" for document in documents)
        command = [tool("kubectl"), *arguments]
        return subprocess.run(command, input=text, env=self.environment, cwd=ROOT, capture_output=True, text=True)

    def dry_run(self, documents):
        options = ["--server-side", "--dry-run=server", "--validate=strict", "--warnings-as-errors"]
        return self.kubectl("apply", *options, "--filename", "-", documents=documents)

    def install_strimzi_definitions(self):
        tool("mvn")
        jars = fetch_jars("Strimzi", Path(__file__).with_name("strimzi-pom.xml"))
        folder = self.folder / "crds"
        folder.mkdir()
        options = ["--target-kube", "1.30+", "--crd-api-version", "v1", "--yaml"]
        options += ["--api-versions", "v1", "--storage-version", "v1"]
        targets = [f"io.strimzi.api.kafka.model.{name}={folder / name}.yaml" for name in STRIMZI_CLASSES]
        run([tool("java"), "-cp", f"{jars}/*", "io.strimzi.crdgenerator.CrdGenerator", *options, *targets])
        self.kubectl("create", "--filename", folder).check_returncode()
        # kubectl does not wait for a definition that has no conditions yet: it fails at once.
        wait = "wait", "--for=condition=established", "--filename", folder
        assert eventually(lambda: self.kubectl(*wait).returncode == 0, 60), self.kubectl(*wait).stderr


@contextlib.contextmanager
def api_server(folder):
    cluster, token, port = Cluster(folder), secrets.token_hex(16), free_port()
    etcd_url, peer_url = (f"http://{HOST}:{free_port()}" for _ in range(2))
    (folder / "tokens.csv").write_text(f"{token},admin,admin,system:masters\n")
    run([tool("openssl"), "genrsa", "-out", folder / "accounts.key", "2048"])
    server = {"server": f"https://{HOST}:{port}", "certificate-authority": str(folder / "certs" / "apiserver.crt")}
    kubeconfig = {
        "clusters": [{"name": "test", "cluster": server}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [{"name": "test", "context": {"cluster": "test", "user": "test"}}],
        "current-context": "test",
    }
    (folder / "kubeconfig").write_text(json.dumps(kubeconfig))
    programs = {
        "etcd": [
            f"--data-dir={folder}/etcd/data",
            f"--listen-client-urls={etcd_url}",
            f"--advertise-client-urls={etcd_url}",
            f"--listen-peer-urls={peer_url}",
            f"--initial-advertise-peer-urls={peer_url}",
            f"--initial-cluster=default={peer_url}",
        ],
        "kube-apiserver": [
            f"--etcd-servers={etcd_url}",
            f"--bind-address={HOST}",
            f"--advertise-address={HOST}",
            f"--secure-port={port}",
            f"--cert-dir={folder}/certs",
            f"--token-auth-file={folder}/tokens.csv",
            f"--service-account-key-file={folder}/accounts.key",
            f"--service-account-signing-key-file={folder}/accounts.key",
            f"--service-account-issuer=https://{HOST}:{port}",
            "--service-cluster-ip-range=10.0.0.0/24",
            "--authorization-mode=RBAC",
            "--endpoint-reconciler-type=none",
        ],
    }
    ready = {"etcd": lambda: True, "kube-apiserver": lambda: cluster.kubectl("get", "--raw=/readyz").stdout == "ok"}
    with contextlib.ExitStack() as running:
        for name, options in programs.items():
            (folder / name).mkdir()
            daemon = Daemon(name, folder / name, marker=str(folder))
            running.callback(daemon.stop, signal.SIGKILL)
            daemon.start([tool(name), *options], ready[name])
        yield cluster
