#!/usr/bin/env bash
# Run a command against a one-node Slurm that can reach nothing but loopback.
# Needs root, and Debian's slurmctld, slurmd, slurm-client, munge and iproute2.
# Usage: one_node_slurm.sh STATE_FOLDER COMMAND...
set -euo pipefail
if [ -z "${INSIDE_NAMESPACES:-}" ]; then
  # With a process namespace too, the daemons end when the command does.
  INSIDE_NAMESPACES=1 exec unshare --net --mount --uts --pid --fork --mount-proc --kill-child bash "$0" "$@"
fi
state=$1
shift
mkdir -p "$state"/{etc,controller,node}
ip link set lo up
ip address add 127.0.0.2/8 dev lo
hostname localhost
mount -t tmpfs -o mode=755 tmpfs /run
mkdir /run/munge
cat >"$state/etc/slurm.conf" <<CONF
ClusterName=test
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
StateSaveLocation=$state/controller
SlurmdSpoolDir=$state/node
SlurmctldLogFile=$state/controller.log
SlurmdLogFile=$state/node.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
SlurmdParameters=config_overrides
MinJobAge=43200
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=4000
PartitionName=all Nodes=localhost Default=YES State=UP
CONF
mount --bind "$state/etc" /etc/slurm
mungekey --create --keyfile "$state/munge.key"
munged --force --key-file "$state/munge.key" --log-file "$state/munge.log" --seed-file "$state/munge.seed"
slurmctld
slurmd
for _ in $(seq 60); do
  [ "$(sinfo --noheader --format %T)" = idle ] && break
  sleep 1
done
"$@"
scontrol --oneliner show jobs >"$state/jobs.txt"
