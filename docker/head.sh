#!/usr/bin/env bash
# The head: make an ssh key, wait for WORKERS workers, and run a command.
# In that command, mpirun puts one rank on each container, with rank 0 on the head.
set -euo pipefail

readonly KEYS=/mnt/keys
readonly WANTED=${WORKERS:-3}
readonly TIMEOUT=120

make_key() (
    umask 077
    mkdir -p ~/.ssh
    rm -f ~/.ssh/id_ed25519 ~/.ssh/id_ed25519.pub
    ssh-keygen -q -t ed25519 -N '' -f ~/.ssh/id_ed25519
    cp ~/.ssh/id_ed25519.pub $KEYS/head.pub
)

# Name the workers worker1, worker2, ... for ssh, and trust the keys that they have published.
write_ssh_config() (
    umask 077
    for index in "${!addresses[@]}"; do
        printf 'Host worker%d\n  HostName %s\n' $((index + 1)) "${addresses[index]}"
    done >~/.ssh/config
    cat >>~/.ssh/config <<END
Host *
  Port 2222
  HostKeyAlias worker
  StrictHostKeyChecking yes
  UpdateHostKeys no
  BatchMode yes
  ConnectTimeout 30
  ServerAliveInterval 10
END
    cat $KEYS/*.host >~/.ssh/known_hosts
)

# The service's name resolves to every replica that has started.
workers_answer() {
    local address
    mapfile -t addresses < <(getent ahostsv4 worker | cut -d' ' -f1 | sort -uV)
    echo "${#addresses[@]} have started." >&2
    ((${#addresses[@]} >= WANTED)) && write_ssh_config || return
    for address in "${addresses[@]}"; do
        ssh -n "$address" true || return
    done
}

if [[ ! $WANTED =~ ^[1-9][0-9]*$ ]]; then
    echo "head.sh: WORKERS must be 1 or more, not \"$WANTED\"." >&2
    exit 2
fi
make_key
until workers_answer 2>~/.ssh/last-attempt; do
    if ((SECONDS > TIMEOUT)); then
        echo "head.sh: $WANTED workers did not answer in $TIMEOUT s. $(<~/.ssh/last-attempt)" >&2
        exit 1
    fi
    sleep 0.5
done

export HYDRA_HOST_FILE=~/hosts
printf '%s:1\n' "$HOSTNAME" "${addresses[@]}" >"$HYDRA_HOST_FILE"
exec "${@:-bash}"
