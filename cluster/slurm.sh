#!/usr/bin/env bash
# A private SLURM of one node, for trying batch scripts. It needs root, and Debian's slurmctld,
# slurmd, slurm-client and munge. Its daemons listen on loopback, and keep their files in DIR.
#
#   cluster/slurm.sh start DIR && export SLURM_CONF=DIR/slurm.conf
#   cluster/slurm.sh stop DIR
#
# The node claims 12 CPUs. A job in the partition "urgent" pre-empts those in the two others:
# "main", the default, requeues them at once, and "grace" warns them first.
set -euo pipefail
PATH=$PATH:/usr/sbin

refuse() {
    echo "cluster/slurm.sh: $*" >&2
    exit 2
}

# Repeat a command until it succeeds, for up to this many seconds.
within() {
    local deadline=$((SECONDS + $1))
    until "${@:2}"; do
        ((SECONDS < deadline)) || return 1
        sleep 0.1
    done
}

free_ports() {
    python3 -c 'import socket
servers = [socket.create_server(("127.0.0.1", 0)) for _ in range(2)]
print(*(server.getsockname()[1] for server in servers))'
}

configure() {
    local controller node
    read -r controller node < <(free_ports)
    # An empty mount point keeps SLURM off the machine's own cgroups.
    printf '%s\n' CgroupPlugin=cgroup/v1 "CgroupMountpoint=$dir/no-cgroups" >"$dir/cgroup.conf"
    cat >"$SLURM_CONF" <<END
ClusterName=private
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$controller
SlurmdPort=$node
SlurmUser=root
AuthInfo=socket=$dir/munge.sock
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
StateSaveLocation=$dir/state
SlurmdSpoolDir=$dir/spool
SlurmctldPidFile=$dir/slurmctld.lock
SlurmdPidFile=$dir/slurmd.lock
# MPICH names its shared memory after the job, so two SLURMs on a machine need different ids.
FirstJobId=${controller}000
MailProg=/bin/true
MessageTimeout=30
MaxArraySize=${MAX_ARRAY_SIZE:-1001}
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
PreemptType=preempt/partition_prio
PreemptMode=REQUEUE
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=12 RealMemory=16000
PartitionName=main Nodes=localhost Default=YES
PartitionName=grace Nodes=localhost GraceTime=60
PartitionName=urgent Nodes=localhost PriorityTier=2 PreemptMode=OFF
END
}

launch() {
    setsid "$@" </dev/null >>"$dir/$1.log" 2>&1 &
    echo $! >"$dir/$1.pid"
}

# A process id may have been reused, so the process must also name this folder.
is_running() {
    [[ -s $dir/$1.pid ]] && grep -qsF "$dir/" "/proc/$(<"$dir/$1.pid")/cmdline"
}
has_ended() { ! is_running "$1"; }
is_idle() { [[ $(sinfo --noheader --partition=main --format=%T 2>/dev/null) == idle ]]; }
is_empty() { [[ -z $(squeue --noheader 2>/dev/null) ]]; }

start() {
    ((EUID == 0)) || refuse "run this as root."
    for program in munged slurmctld slurmd sinfo python3; do
        command -v "$program" >/dev/null ||
            refuse "$program is missing: apt-get install slurmctld slurmd slurm-client munge python3"
    done
    [[ $dir =~ ^[[:alnum:]/._-]{1,90}$ ]] || refuse "SLURM needs a short, plain path, not $dir."
    [[ ! -e $dir || -z $(ls -A "$dir") ]] || refuse "$dir is not empty. Give a new folder."
    # The daemons listen on the address of the host's own name.
    python3 -c 'import socket, sys
sys.exit(not socket.gethostbyname(socket.gethostname()).startswith("127."))' ||
        refuse "$HOSTNAME is not a loopback address in /etc/hosts, so others could reach SLURM."
    mkdir -p "$dir"/{state,spool,no-cgroups}
    configure
    trap stop EXIT
    (umask 077 && head -c 128 /dev/urandom >"$dir/munge.key")
    launch munged --foreground --force --socket="$dir/munge.sock" --key-file="$dir/munge.key" \
        --pid-file="$dir/munged.lock" --seed-file="$dir/munge.seed"
    if within 30 test -S "$dir/munge.sock"; then
        launch slurmctld -D -f "$SLURM_CONF"
        launch slurmd -D -N localhost -f "$SLURM_CONF"
        within 60 is_idle && trap - EXIT && echo "export SLURM_CONF=$SLURM_CONF" && return
    fi
    tail "$dir"/*.log >&2
    exit 1
}

stop() {
    [[ -e $dir/munge.key ]] || refuse "$dir holds no private SLURM."
    if is_running slurmctld; then
        squeue --noheader --format=%F | xargs --no-run-if-empty scancel || true
        within 45 is_empty || true
    fi
    for daemon in slurmd slurmctld munged; do
        is_running $daemon || continue
        kill "$(<"$dir/$daemon.pid")"
        within 10 has_ended $daemon || kill -KILL "$(<"$dir/$daemon.pid")"
    done
}

[[ $# == 2 && $1 =~ ^(start|stop)$ && -n $2 ]] || refuse "give start or stop, and a folder."
dir=$(realpath --canonicalize-missing -- "$2")
export SLURM_CONF=$dir/slurm.conf
if [[ $1 == start ]]; then start; else stop; fi
