#!/usr/bin/env bash
# A cluster on one Linux machine: hosts in network namespaces, each with its own name and sshd.
#
# Everything lives in network, mount and process namespaces that end with this script, however it
# ends. So there is nothing to clean up, and the machine's own network and files are not changed.
set -euo pipefail

usage() {
    cat <<'END'
usage: cluster/netns.sh [--hosts N] [--delay MS] [--hide DIR]... COMMAND [ARGUMENT]...

Bring up the hosts node01, node02, ..., run COMMAND on node01, remove the hosts, and exit with
COMMAND's status. There, mpirun puts one rank on each host unless it is given a host file.

  --hosts N   how many, from 2 to 99 (default 4)
  --delay MS  delay each host's link by whole milliseconds, each way; a round trip takes 4 × MS
  --hide DIR  give every host but node01 an empty folder of its own in place of DIR

COMMAND can cut a host's link with: ip -n switch link set node03 nomaster
END
}

readonly STATE=/run/bbd-hosts
readonly NETWORK=10.77.0
readonly CALLERS_PATH=${BBD_CALLERS_PATH:-$PATH}
PATH=$PATH:/usr/sbin:/sbin

refuse() {
    echo "netns.sh: $*" >&2
    exit 2
}

need() {
    command -v "$1" >/dev/null || refuse "$1 is missing. Install Debian's package $2."
}

read_options() {
    count=4 delay=0 hidden=()
    while [[ ${1-} == -* ]]; do
        case $1 in
            -h | --help) usage && exit ;;
            --) shift && break ;;
            --hosts) count=${2-} ;;
            --delay) delay=${2-} ;;
            --hide) hidden+=("${2-}") ;;
            *) refuse "there is no option $1. See --help." ;;
        esac
        shift 2 || refuse "$1 needs a value."
    done
    command=("$@")
    [[ $count =~ ^([2-9]|[1-9][0-9])$ ]] || refuse "--hosts: give 2 to 99, not \"$count\"."
    [[ $delay =~ ^[0-9]{1,3}$ ]] || refuse "--delay: give 0 to 999, not \"$delay\"."
    [[ $delay =~ [1-9] ]] || delay=
    for folder in "${hidden[@]}"; do
        [[ -d $folder ]] || refuse "--hide: \"$folder\" is not a folder."
    done
    ((${#command[@]})) || refuse "give a command to run. See --help."
    mapfile -t hosts < <(seq -f node%02g "$count")
}

check_machine() {
    ((EUID == 0)) || refuse "only root can make network namespaces. Use sudo."
    need unshare util-linux
    need setpriv util-linux
    need ip iproute2
    need sshd openssh-server
    need ssh openssh-client
    if [[ $delay ]]; then
        need vde_switch vde-switch
        need wirefilter vde-wirefilter
    fi
}

# Wait up to half a minute for a command to succeed.
await() {
    local _
    for _ in {1..600}; do
        "$@" && return
        sleep 0.05
    done
    echo "netns.sh: gave up waiting for: $*" >&2
    cat "$STATE"/*.log >&2
    exit 1
}

# Replace a file with standard input, for these hosts only.
overlay() {
    cat >"$STATE/${1##*/}"
    [[ ! -e $1 ]] || mount --bind "$STATE/${1##*/}" "$1"
}

address() { echo "$NETWORK.$((10#${1#node}))"; }

set_up_names() {
    local host
    {
        echo "127.0.0.1 localhost"
        for host in "${hosts[@]}"; do echo "$(address "$host") $host"; done
    } | overlay /etc/hosts
    printf '%s: files\n' hosts passwd group shadow | overlay /etc/nsswitch.conf
    printf '%s:1\n' "${hosts[@]}" >$STATE/hosts.mpich
    printf '%s slots=1\n' "${hosts[@]}" >$STATE/hosts.openmpi
}

set_up_ssh() {
    mkdir /run/sshd $STATE/ssh
    ssh-keygen -q -t ed25519 -N '' -f $STATE/host_key
    ssh-keygen -q -t ed25519 -N '' -f $STATE/user_key
    echo "node* $(cat $STATE/host_key.pub)" >$STATE/ssh/ssh_known_hosts
    cat >$STATE/ssh/ssh_config <<END
IdentityFile $STATE/user_key
IdentityAgent none
BatchMode yes
KexAlgorithms curve25519-sha256
ConnectTimeout 30
ServerAliveInterval 5
ServerAliveCountMax 3
END
    cat >$STATE/ssh/sshd_config <<END
HostKey $STATE/host_key
AuthorizedKeysFile $STATE/user_key.pub
AuthenticationMethods publickey
PidFile none
ClientAliveInterval 5
ClientAliveCountMax 3
SetEnv "PATH=$CALLERS_PATH"
END
    mount --bind $STATE/ssh /etc/ssh
    [[ ! -d ~root/.ssh ]] || mount -t tmpfs -o mode=700 tmpfs ~root/.ssh
    # sshd refuses a locked account, and sh reads no start-up files.
    sed '/^root:/s|[^:]*$|/bin/sh|' /etc/passwd | overlay /etc/passwd
    echo 'root:*:::::::' | overlay /etc/shadow
}

# Connect a host to the virtual switch through wirefilter, which adds the delay. Unlike netem, it
# needs no kernel module.
plug_with_delay() {
    local host=$1
    ip -batch - <<END
tuntap add $host mode tap
tuntap add $host-tap mode tap
link add $host-join up type bridge
link set $host-tap master $host-join up
link set $host-cable master $host-join up
END
    vde_switch --daemon --hub --tap "$host-tap" --sock "$STATE/$host.hub" </dev/null
    sleep infinity | wirefilter -v "$STATE/$host.hub:tap://$host" -d "$delay" &
} >>"$STATE/$1.log" 2>&1

add_host() {
    local host=$1 cable=$1${delay:+-cable}
    ip netns add "$host"
    ip link add "$cable" type veth peer eth0 netns "$host"
    [[ -z $delay ]] || plug_with_delay "$host"
    ip link set "$host" master bridge up
    ip -n "$host" -batch - <<END
link set lo up
link set eth0 addrgenmode none
address add $(address "$host")/24 dev eth0
link set eth0 up
END
    # Each host has its own name and its own shared memory, so MPI takes it for another machine.
    # shellcheck disable=SC2016
    ip netns exec "$host" unshare --uts --ipc bash -euc '
        echo "$0" >/proc/sys/kernel/hostname
        echo 6 >/proc/sys/net/ipv4/tcp_retries2
        mount -t tmpfs tmpfs /dev/shm
        for folder; do [[ $0 == node01 ]] || mount -t tmpfs tmpfs "$folder"; done
        exec "$(command -v sshd)" -D -e' "$host" "${hidden[@]}" </dev/null >>"$STATE/$host.log" 2>&1 &
    echo $! >"$STATE/$host.pid"
}

# Runs as the first process of the namespaces. When it ends, the kernel ends all the others.
be_the_switch() {
    local host
    mount -t tmpfs -o mode=755 tmpfs /run
    mkdir $STATE
    ip netns attach switch $$
    ip link add bridge up type bridge
    set_up_names
    set_up_ssh
    for host in "${hosts[@]}"; do add_host "$host"; done
    for host in "${hosts[@]}"; do await grep -qs "Server listening" "$STATE/$host.log"; done

    export HYDRA_HOST_FILE=$STATE/hosts.mpich
    export PRTE_MCA_prte_default_hostfile=$STATE/hosts.openmpi
    export OMPI_MCA_orte_default_hostfile=$STATE/hosts.openmpi
    export OMPI_ALLOW_RUN_AS_ROOT=1 OMPI_ALLOW_RUN_AS_ROOT_CONFIRM=1
    export PRTE_MCA_prte_tmpdir_base=/dev/shm # Its folders are named after process ids, which repeat.
    nsenter --target "$(<$STATE/node01.pid)" --net --uts --ipc --mount --wd="$PWD" \
        env -u BBD_CALLERS_PATH PATH="$CALLERS_PATH" "${command[@]}"
}

read_options "$@"
if [[ $$ == 1 && ${BBD_CALLERS_PATH-} ]]; then
    be_the_switch
else
    check_machine
    BBD_CALLERS_PATH=$CALLERS_PATH setpriv --pdeathsig KILL \
        unshare --net --mount --pid --mount-proc --kill-child "$BASH" "$0" "$@"
fi
