# One image for the head and the workers. docker/compose.yaml builds it from the project's root.
FROM python:3.11-slim-bookworm

# The package makes host keys, which every container would share. Each makes its own instead.
RUN apt-get update \
    && apt-get install --yes --no-install-recommends openssh-client openssh-server procps \
    && rm -rf /var/lib/apt/lists/* /etc/ssh/ssh_host_* \
    && useradd --create-home --uid 1000 --shell /bin/bash --password '*' bbd \
    && install --directory --owner bbd --group bbd /mnt/keys /home/bbd/runs

ENV PATH=/opt/venv/bin:$PATH
WORKDIR /opt/bbd-mpi

# The dependencies come first, so that an edit of the code does not fetch them again.
COPY README.md pyproject.toml setup.cfg ./
COPY bbd_mpi/__init__.py bbd_mpi/
RUN python -m venv /opt/venv && pip install --no-cache-dir --editable ".[mpich,test]"

COPY . .
RUN chmod -R a+rX . && python -m compileall -q bbd_mpi

USER bbd
WORKDIR /home/bbd

# Compile the kernels once, and not in every container.
RUN bbd-mpi darwin8 --train 1 --test 1 --out /tmp/first && rm -r /tmp/first

CMD ["bbd-mpi", "--help"]
