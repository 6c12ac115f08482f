#!/usr/bin/env bash
# A private one-node SLURM cluster on loopback, to try the job scripts. Run it as root.
#
#   scripts/slurm.sh install      Debian's SLURM and munge, without starting their services
#   scripts/slurm.sh start DIR    then: export SLURM_CONF=DIR/slurm.conf
#   scripts/slurm.sh stop DIR
set -euo pipefail
PATH=$PATH:/usr/sbin

install_packages() {
    { command -v slurmctld && command -v slurmd && command -v sbatch && command -v munged; } \
        >/dev/null && return
    echo "slurm: installing Debian's slurmctld, slurmd, slurm-client and munge" >&2
    if [ ! -e /usr/sbin/policy-rc.d ]; then
        trap 'rm /usr/sbin/policy-rc.d' EXIT
        printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d && chmod +x /usr/sbin/policy-rc.d
    fi
    apt-get update -qq </dev/null
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
        slurmctld slurmd slurm-client munge libpmix-dev </dev/null >/dev/null
}

free_port() {
    python3 -c 'import socket; s = socket.socket(); s.bind(("127.0.0.1", 0)); print(s.getsockname()[1])'
}

start() {
    mkdir -p "$folder"/{state,spool}
    head -c 128 /dev/urandom >"$folder/munge.key" && chmod 600 "$folder/munge.key"
    # The daemons listen on the address of their host's name. If that is not loopback, they get
    # the name localhost, in a namespace of their own.
    local address rename=()
    address=$(getent ahostsv4 "$(uname -n)" | awk 'NR == 1 {print $1}') || true
    if [[ $address != 127.* ]]; then
        address=127.0.0.1
        rename=(unshare --uts sh -c 'echo localhost >/proc/sys/kernel/hostname && exec "$@"' -)
    fi
    cat >"$SLURM_CONF" <<END
ClusterName=hpcfwi
SlurmctldHost=localhost($address)
SlurmctldPort=$(free_port)
SlurmdPort=$(free_port)
CommunicationParameters=NoInAddrAny,NoCtldInAddrAny
SlurmUser=root
AuthInfo=socket=$folder/munge.socket,cred_expire=5
StateSaveLocation=$folder/state
SlurmdSpoolDir=$folder/spool
SlurmctldPidFile=$folder/slurmctld.pid
SlurmdPidFile=$folder/slurmd.pid
SlurmctldLogFile=$folder/slurmctld.log
SlurmdLogFile=$folder/slurmd.log
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
JobAcctGatherType=jobacct_gather/none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
ReturnToService=2
NodeName=localhost NodeAddr=$address CPUs=2 RealMemory=8000
PartitionName=local Nodes=localhost Default=YES MaxTime=INFINITE
END
    # Newer releases manage control groups unless told not to; older ones know no such setting.
    [ "$(sinfo -V | tr -dc 0-9 | cut -c1-4)" -lt 2405 ] || echo CgroupPlugin=disabled >"$folder/cgroup.conf"
    munged --force --key-file="$folder/munge.key" --socket="$folder/munge.socket" \
        --pid-file="$folder/munged.pid" --log-file="$folder/munged.log" --seed-file="$folder/munge.seed"
    "${rename[@]}" slurmctld </dev/null >/dev/null 2>&1
    "${rename[@]}" slurmd -N localhost </dev/null >/dev/null 2>&1
    for _ in $(seq 60); do
        [ "$(timeout 5 sinfo -h -o %t 2>/dev/null)" != idle ] || return 0
        sleep 0.5
    done
    tail "$folder"/*.log >&2
    stop
    return 1
}

stop() {
    timeout 10 scancel --partition=local 2>/dev/null || true
    for _ in $(seq 40); do
        [ -n "$(timeout 2 squeue -h 2>/dev/null)" ] || break
        sleep 0.5
    done
    for daemon in slurmd slurmctld munged; do
        pid=$(cat "$folder/$daemon.pid" 2>/dev/null) && grep -qs "$daemon" "/proc/$pid/comm" || continue
        kill "$pid"
        for _ in $(seq 50); do [ -e "/proc/$pid/fd/0" ] && sleep 0.1 || break; done
    done
}

case ${1:-} in
install) install_packages ;;
start | stop)
    folder=$(realpath -m -- "${2:?give a folder}")
    # slurm.conf gives spaces, commas, # and % a meaning, and a socket's path has 107 bytes.
    if [[ ! $folder =~ ^[A-Za-z0-9_./+@-]{1,88}$ ]]; then
        echo "slurm: $folder must be up to 88 letters, digits and _ . / + @ -" >&2
        exit 2
    fi
    export SLURM_CONF=$folder/slurm.conf
    "$1"
    ;;
*) sed -n '2,6s/^# \?//p' "$0" >&2 && exit 2 ;;
esac
