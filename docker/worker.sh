#!/usr/bin/env bash
# A worker: make a host key, publish its public half, and serve ssh to the head.
set -euo pipefail

readonly KEYS=/mnt/keys
umask 077
mkdir -p ~/.ssh
rm -f ~/.ssh/host_key ~/.ssh/host_key.pub
ssh-keygen -q -t ed25519 -N '' -f ~/.ssh/host_key
echo "worker $(<~/.ssh/host_key.pub)" >"$KEYS/$HOSTNAME.host"

# sshd reads the head's key at each login, so it does not matter which container starts first.
cat >~/.ssh/sshd_config <<END
Port 2222
HostKey $HOME/.ssh/host_key
AuthorizedKeysFile $KEYS/head.pub
AuthenticationMethods publickey
DisableForwarding yes
ClientAliveInterval 10
PidFile none
LogLevel ERROR
SetEnv "PATH=$PATH"
END
exec /usr/sbin/sshd -D -e -f ~/.ssh/sshd_config
