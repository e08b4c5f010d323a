#!/usr/bin/env bash
# Imitate a container of docker/compose.yaml on a namespace host:
# the image's user with no privileges, an empty home, and only the files that the image holds.
#
# usage: unshare --mount --uts --ipc container.sh SCRATCH NAME COMMAND...
# SCRATCH holds keys/ (the volume), cache/ (the kernels), hosts (the DNS) and lent (a path a line).
set -euo pipefail
scratch=$1 name=$2
shift 2
mapfile -t lent <"$scratch/lent"

bind() {
    mkdir -p "${2%/*}"
    if [[ -d $1 ]]; then mkdir -p "$2"; else touch "$2"; fi
    mount --bind "$1" "$2"
}

umask 022
echo "$name" >/proc/sys/kernel/hostname
mount -t tmpfs -o mode=755 tmpfs /run
bind "$scratch" /run/scratch
for path in "${lent[@]}"; do bind "$path" "/run/lent$path"; done
for top in /home /mnt /tmp /dev/shm $(printf "%s\n" "${lent[@]}" | cut -d/ -f1,2 | sort -u); do
    [[ $top == /usr ]] || mount -t tmpfs tmpfs "$top"
done
chmod 755 /home /mnt
for path in "${lent[@]}"; do bind "/run/lent$path" "$path"; done
bind /run/scratch/keys /mnt/keys
mkdir -p /home/bbd/runs /home/bbd/.cache/bbd-mpi
cp -r /run/scratch/cache/. /home/bbd/.cache/bbd-mpi
chown -R 1000:1000 /home/bbd /mnt/keys
echo "bbd:x:1000:1000::/home/bbd:/bin/bash" >/run/passwd
mount --bind /run/passwd /etc/passwd
mount --bind /run/scratch/hosts /etc/hosts
mount -t tmpfs -o mode=755 tmpfs /etc/ssh
cd /home/bbd
exec setpriv --reuid 1000 --regid 1000 --clear-groups --no-new-privs --bounding-set -all \
    env -i HOME=/home/bbd "$@"
