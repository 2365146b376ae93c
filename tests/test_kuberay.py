"""The Kubernetes example, which no test can run."""

import re
import tomllib

import kubernetes_validate
import pytest
from pydantic import BaseModel, ConfigDict
from ruamel.yaml import YAML

from tests.support.commands import ROOT

CLUSTER = YAML(typ="safe").load(ROOT / "examples/kuberay.yaml")
SPEC = CLUSTER["spec"]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]


class Group(BaseModel):
    """These classes hold the fields of KubeRay's `ray.io/v1` schema that the example uses."""

    model_config = ConfigDict(extra="forbid", strict=True)
    rayStartParams: dict[str, str]
    template: dict


class WorkerGroup(Group):
    groupName: str
    replicas: int
    minReplicas: int
    maxReplicas: int


class ClusterSpec(BaseModel):
    model_config = Group.model_config
    rayVersion: str
    headGroupSpec: Group
    workerGroupSpecs: list[WorkerGroup]


def test_it_fits_the_operators_schema_and_our_ray():
    assert (CLUSTER["apiVersion"], CLUSTER["kind"]) == ("ray.io/v1", "RayCluster")
    version = ClusterSpec(**SPEC).rayVersion
    assert f"\nray=={version}\n" in (ROOT / "constraints.txt").read_text()


@pytest.mark.parametrize("group", [SPEC["headGroupSpec"], *SPEC["workerGroupSpecs"]])
def test_its_pods_fit_kubernetes_schema(group):
    pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "dan"}, **group["template"]}
    kubernetes_validate.validate(pod, kubernetes_validate.latest_version(), strict=True)


def test_the_image_has_what_the_health_checks_need():
    dockerfile = (ROOT / "examples/Dockerfile").read_text()
    assert " wget" in dockerfile and '"/src[cluster]"' in dockerfile
    assert "ray[default]" in PROJECT["optional-dependencies"]["cluster"]
    copied = " ".join(re.findall(r"^COPY (.*) \S+$", dockerfile, re.MULTILINE)).split()
    assert all((ROOT / name).exists() for name in copied)
    assert {"dan_core", "stages", "pipeline", PROJECT["readme"]} <= set(copied)
