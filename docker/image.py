"""Build the image for `make test-docker`, with or without an image registry and a package index."""

import re
import shutil
import sys

from engine import ROOT, Failure, capture, run

DOCKERFILE = "docker/Dockerfile"
DEFAULT_BASE = re.search(r"(?m)^ARG BASE_IMAGE=(.*)", (ROOT / DOCKERFILE).read_text())[1]


def build(project, chosen_base, wheels):
    """Return the new image's name. `chosen_base` and the folder `wheels` may be None."""
    context, base = project.folder / "context", f"{project.name}-base"
    copy_sources(context)
    if wheels:
        (context / "wheels").mkdir()
        for wheel in wheels.glob("*.whl"):
            shutil.copy(wheel, context / "wheels")

    wanted, network = chosen_base or DEFAULT_BASE, []
    if not (refusal := pull_if_missing(wanted)):
        label_base(project, wanted, base)
    elif chosen_base:
        raise Failure(f"BASE_IMAGE is {wanted}, which is not here and cannot be pulled: {refusal}")
    else:
        print(f"{wanted} cannot be pulled: {refusal}\nMaking a base image with debootstrap.")
        debootstrap(project, base)
        # Where no registry answers, a build is unlikely to reach a package index either.
        # This machine's pip may still reach one, through its own settings.
        if not wheels:
            download_wheels(project, base, context)
        network = ["--network", "none"]

    options = ["--force-rm", *network, "--build-arg", f"BASE_IMAGE={base}", "--tag", project.name]
    run("docker", "build", *options, "--file", DOCKERFILE, ".", cwd=context, timeout=1800)
    return project.name


def copy_sources(context):
    """Copy what .dockerignore lets in, so that wheels can be added without touching the clone."""
    context.mkdir()
    for name in re.findall(r"(?m)^!(?!wheels$)(.*)", (ROOT / ".dockerignore").read_text()):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, context / name)
    shutil.copy(ROOT / ".dockerignore", context)


def pull_if_missing(image):
    """Return None once the engine has the image, or else the reason why it cannot get it."""
    if capture("docker", "image", "inspect", image, check=False).returncode == 0:
        return None
    print(f"Pulling {image}.")
    pull = capture("docker", "pull", image, check=False, timeout=1800)
    return (pull.stderr.strip() or "no reason was given") if pull.returncode else None


def label_base(project, source, base):
    """Put the project's label on top of `source`, so that every later layer has it."""
    folder = project.folder / "label"
    folder.mkdir()
    (folder / "Dockerfile").write_text(f"FROM {source}\nLABEL {project.label}\n")
    capture("docker", "build", "--force-rm", "--tag", base, folder)


def debootstrap(project, base):
    archive = project.folder / "base.tar"
    with archive.open("wb") as file:
        made = run(ROOT / "docker/debootstrap.sh", stdout=file, timeout=1800, check=False)
    if made.returncode:
        raise Failure("there is no base image. Load one with `docker load`, and set BASE_IMAGE.")
    capture("docker", "import", "--change", f"LABEL {project.label}", archive, base)
    archive.unlink()


def download_wheels(project, base, context):
    """Download the wheels that suit the Python of `base`, which may not be this one."""
    python = capture("docker", "run", "--rm", "--network", "none", base, "python3", "--version")
    version = python.stdout.split()[-1]
    print(f"Downloading wheels for Python {version}.")
    run(sys.executable, "-m", "venv", project.folder / "venv")
    pip = [project.folder / "venv/bin/python", "-m", "pip", "download", "--quiet"]
    options = ["--dest", "wheels", "--python-version", version, "--only-binary", ":all:"]
    run(*pip, *options, ".[mpich,test]", cwd=context, timeout=1800)
