#!/usr/bin/env bash
# Make a base image without an image registry, from the release of Debian that this machine runs:
#
#   docker/debootstrap.sh | docker import - NAME
#
# The packages come from MIRROR, or else from the mirror in this machine's apt settings.
set -euo pipefail
PATH=$PATH:/usr/sbin:/sbin

refuse() {
    echo "debootstrap.sh: $1" >&2
    exit 2
}

# Print the first source in apt's settings that has this release. Other vendors' sources can use
# the release's name too, so prefer a source that also has its updates.
apt_mirror() {
    local suite found
    for suite in "$release-updates" "$release"; do
        # shellcheck disable=SC2016 # apt fills in the field.
        found=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' \
            "Release: $suite" "Component: main" | sed -n 1p)
        [[ -z $found ]] || break
    done
    if [[ $found == mirror+file:* ]]; then # A file that lists mirrors, as on cloud machines.
        found=${found#mirror+file:}
        found=$(awk '/^[a-z]/ { print $1; exit }' "${found%/}")
    fi
    echo "$found"
}

if ! command -v debootstrap >/dev/null || ! command -v apt-get >/dev/null; then
    refuse "this needs a Debian machine with the package debootstrap."
fi
((EUID == 0)) || refuse "only root can run debootstrap."
[[ ! -t 1 ]] || refuse "this writes a tar archive: pipe it into \"docker import - NAME\"."

release=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
mirror=${MIRROR:-$(apt_mirror)}
[[ -n $mirror ]] || refuse "apt's settings have no mirror of \"$release\". Set MIRROR to one."
eval "$(apt-config shell http_proxy Acquire::http::Proxy https_proxy Acquire::https::Proxy)"
export http_proxy https_proxy

root=$(mktemp -d)
trap 'rmdir "$root"' EXIT

# debootstrap mounts /proc and /sys in the new system. In namespaces of its own, and on a tmpfs,
# neither those mounts nor any file outlives it, however it ends.
unshare --mount --pid --fork --kill-child bash -eu -s "$release" "$root" "$mirror" <<'END'
release=$1 root=$2 mirror=$3
mount -t tmpfs -o mode=755 tmpfs "$root"
if ! log=$(debootstrap --variant=minbase --include=python3-venv,openssh-client,openssh-server,procps \
    "$release" "$root" "$mirror" 2>&1 </dev/null); then
    tail -n 5 <<<"$log" >&2
    exit 1
fi
rm "$root"/var/cache/apt/archives/*.deb "$root"/etc/ssh/ssh_host_*
tar --create --one-file-system --directory "$root" .
END
