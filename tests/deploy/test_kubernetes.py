import copy
import re

import pytest

from infra.processes import ROOT, run
from infra.stack import SERVICES
from tests.deploy.cluster import api_server, build, of_kind
from tests.deploy.tools import new_secrets

pytestmark = pytest.mark.slow

WORKLOADS = ("Deployment", "StatefulSet", "Job")


def pod_of(workload):
    template = copy.deepcopy(workload["spec"]["template"])
    for claim in workload["spec"].get("volumeClaimTemplates", []):
        name = claim["metadata"]["name"]
        template["spec"].setdefault("volumes", []).append({"name": name, "persistentVolumeClaim": {"claimName": name}})
    template["metadata"] |= {"name": workload["metadata"]["name"], "namespace": "gridhood"}
    return {"apiVersion": "v1", "kind": "Pod", **template}


def selects(selector, labels):
    assert all(rule["operator"] == "In" for rule in selector.get("matchExpressions", []))
    return selector.get("matchLabels", {}).items() <= labels.items() and all(
        labels.get(rule["key"]) in rule["values"] for rule in selector.get("matchExpressions", [])
    )


@pytest.fixture(scope="module", params=["dev", "production"])
def overlay(request):
    return build(f"k8s/overlays/{request.param}")


@pytest.fixture(scope="module")
def dev():
    return build("k8s/overlays/dev")


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with api_server(tmp_path_factory.mktemp("cluster")) as cluster:
        cluster.install_strimzi_definitions()
        cluster.kubectl("apply", "--filename", "k8s/base/namespace.yaml").check_returncode()
        # A controller would make this one, and none runs here.
        cluster.kubectl("create", "serviceaccount", "default", "--namespace", "gridhood").check_returncode()
        yield cluster


def test_the_api_server_accepts_every_object_but_kedas_without_a_warning(cluster, overlay):
    documents = [document for document in overlay if not document["apiVersion"].startswith("keda.sh/")]
    done = cluster.dry_run(documents)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("(server dry run)") == len(documents) > 3 * len(SERVICES)


def test_every_pod_is_admitted_at_the_restricted_level(cluster, overlay):
    done = cluster.dry_run([pod_of(workload) for workload in of_kind(overlay, *WORKLOADS).values()])
    assert done.returncode == 0, done.stderr


def test_the_api_server_refuses_what_it_should(cluster):
    production = build("k8s/overlays/production")
    pod = pod_of(of_kind(production, "Deployment")["clock"])
    del pod["spec"]["securityContext"]["runAsNonRoot"]
    assert 'violates PodSecurity "restricted' in cluster.dry_run([pod]).stderr
    kafka = of_kind(production, "Kafka")["bus"]
    kafka["spec"]["kafka"]["listeners"][0]["tsl"] = True
    assert "tsl: field not declared in schema" in cluster.dry_run([kafka]).stderr


def test_a_second_deployment_keeps_the_secrets_of_the_first(cluster):
    def deploy():
        run(["sh", "infra/kube-apply.sh", "dev"], cwd=ROOT, env=cluster.environment)
        return cluster.kubectl("get", "secret/gridhood", "--namespace=gridhood", "--output=jsonpath={.data}").stdout

    first = deploy()
    assert "GRIDHOOD_ADMIN_TOKEN" in first
    assert deploy() == first
    cluster.kubectl(
        "delete", "--namespace=gridhood", "deploy,networkpolicy", "--all", "--wait=false"
    ).check_returncode()


def test_the_top_folder_is_the_dev_overlay():
    assert build("k8s") == build("k8s/overlays/dev")


def test_each_service_has_probes_resources_an_address_and_a_budget(overlay):
    deployments = of_kind(overlay, "Deployment")
    assert set(deployments) == set(SERVICES)
    for name, deployment in deployments.items():
        template = deployment["spec"]["template"]
        (container,) = template["spec"]["containers"]
        assert container["args"][:2] == ["serve", name]
        assert {"startupProbe", "livenessProbe", "readinessProbe"} <= set(container)
        assert set(container["resources"]["requests"]) == {"cpu", "memory"}
        labels = template["metadata"]["labels"]
        assert selects({"matchLabels": of_kind(overlay, "Service")[name]["spec"]["selector"]}, labels)
        assert selects(of_kind(overlay, "PodDisruptionBudget")[name]["spec"]["selector"], labels)


def test_every_variable_has_a_source_and_no_secret_is_shipped(overlay, tmp_path):
    assert not of_kind(overlay, "Secret")
    secrets = {"gridhood": new_secrets(tmp_path / "env")} | {
        name: ["password"] for name in of_kind(overlay, "KafkaUser")
    }
    for workload in of_kind(overlay, *WORKLOADS).values():
        (container,) = workload["spec"]["template"]["spec"]["containers"]
        known = set()
        for source in container.get("envFrom", []):
            if "secretRef" in source:
                known.update(secrets[source["secretRef"]["name"]])
            else:
                known.update(of_kind(overlay, "ConfigMap")[source["configMapRef"]["name"]]["data"])
        for variable in container["env"]:
            if "valueFrom" in variable:
                reference = variable["valueFrom"]["secretKeyRef"]
                assert reference.get("optional") or reference["key"] in secrets[reference["name"]]
            else:  # Kubernetes leaves $(NAME) as it is unless NAME comes earlier.
                assert set(re.findall(r"\$\((\w+)\)", variable["value"])) <= known
            known.add(variable["name"])


@pytest.mark.parametrize(
    ("source", "target", "port", "expected"),
    [
        ("stranger", "gateway", 8000, True),
        ("stranger", "clock", 8000, False),
        ("stranger", "kafka", 9092, False),
        ("stranger", "postgres", 5432, False),
        ("gateway", "clock", 8000, True),
        ("clock", "scenario", 8000, True),
        ("clock", "kafka", 9092, True),
        ("clock", "postgres", 5432, True),
        ("databases", "postgres", 5432, True),
        ("prices", "stranger", 443, True),
        ("scenario", "stranger", 443, False),
        ("bridge", "peer", 1883, True),
        ("bridge", "stranger", 1883, False),
        ("clock", "peer", 1883, False),
    ],
)
def test_the_network_policies_let_through_only_what_is_needed(dev, source, target, port, expected):
    pods = {name: each["spec"]["template"]["metadata"]["labels"] for name, each in of_kind(dev, *WORKLOADS).items()}
    pods["peer"] = {"gridhood/bridge-peer": "true"}
    policies = [policy["spec"] for policy in of_kind(dev, "NetworkPolicy").values()]

    def allows(direction, side, own, other):
        applying = [p for p in policies if direction in p["policyTypes"] and selects(p["podSelector"], own)]
        return not applying or any(
            ("ports" not in rule or port in [each["port"] for each in rule["ports"]])
            and (side not in rule or any(selects(p["podSelector"], other) for p in rule[side] if "podSelector" in p))
            for policy in applying
            for rule in policy.get(direction.lower(), [])
        )

    sender, receiver = pods.get(source, {}), pods.get(target, {})
    assert (allows("Egress", "to", sender, receiver) and allows("Ingress", "from", receiver, sender)) == expected
