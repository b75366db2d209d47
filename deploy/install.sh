#!/usr/bin/env bash
# Installs or upgrades one part of breathwatch on 64-bit Debian or Raspberry Pi OS.
# A second run changes nothing and restarts nothing. A refused run leaves the old one running.
set -euo pipefail
umask 022

usage() {
  cat <<'END'
Usage: install.sh node|controller|monitoring [OPTION]...

  --tls DIR       The folder that `breathwatch-controller certs issue` made for this machine.
                  For monitoring, a folder with ca.crt and the authority's two .token files.
  --config FILE   Settings (for monitoring: alertmanager.yml). Default: those that are
                  installed, or the first time those in deploy/.
  --rooms FILE    The controller's rooms, as CSV
  --wheel FILE    Install this wheel. Default: build one from this clone.
  --extras LIST   Default: node,acconeer for a node, and controller for a controller
  --root DIR      A trial: install below DIR, and only print what would be done to this machine
END
}

fail() {
  echo "error: $*" >&2
  exit 1
}

# For commands that act on the running machine, and not on files below $root.
on_machine() {
  if [[ $root ]]; then echo "not run: $*"; else "$@"; fi
}

read_arguments() {
  role='' tls='' config='' rooms='' wheel='' extras='' root=''
  while (($#)); do
    case $1 in
      -h | --help) usage && exit ;;
      node | controller | monitoring)
        [[ ! $role ]] || fail "install one part at a time, not $role and $1"
        role=$1
        ;;
      --tls | --config | --rooms | --wheel | --extras | --root)
        [[ ${2:-} ]] || fail "$1 needs a value"
        printf -v "${1#--}" %s "$2"
        shift
        ;;
      *) fail "unknown argument $1: see --help" ;;
    esac
    shift
  done
  [[ $role ]] || fail "name what to install: node, controller or monitoring"
  [[ ! $rooms || $role == controller ]] || fail "only a controller takes --rooms"
  [[ ! $tls || -d $tls ]] || fail "$tls is not a folder"
  for file in "$config" "$rooms" "$wheel"; do
    [[ ! $file || -f $file ]] || fail "$file is not a file"
  done
  ((EUID == 0)) || fail "run this with sudo"
  [[ $(getconf LONG_BIT) == 64 ]] || fail "this system is 32-bit: install the 64-bit one"
  if [[ $root ]]; then
    root=$(realpath -m -- "$root")
    [[ $root != / ]] || fail "--root is for a trial folder: leave it out to install here"
  else
    [[ -d /run/systemd/system ]] || fail "this machine does not run systemd"
  fi
}

need_packages() {
  local package
  for package; do
    if [[ $(dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null) != installed ]]; then
      on_machine apt-get update
      on_machine apt-get install --yes --no-install-recommends "$@"
      return
    fi
  done
}

# put SOURCE TARGET [MODE [GROUP]]: replaces TARGET in one step, and only if it differs.
put() {
  cmp -s -- "$1" "$2" && return
  # A file, not a variable, so that the restart is not forgotten if this run is cut short.
  case ${2##*/} in
    tls.crt | rooms.csv) ;; # taken up without a restart
    *) touch "$restart_due" ;;
  esac
  install -D -m "${3:-644}" -g "${4:-0}" -- "$1" "$2.new"
  sync "$2.new"
  mv -- "$2.new" "$2"
  echo "wrote $2"
}

# Settings are gathered and checked in $staged. Only then do they replace those in $settings.
stage() {
  [[ -f $1 ]] || fail "$1 is missing"
  install -D -m 600 -- "$1" "$staged/$2"
  staged_files+=("$2")
}

stage_unless_present() {
  [[ -f $staged/$2 ]] || stage "$@"
}

commit_settings() {
  local group file
  put "$deploy/systemd/sysusers.conf" "$root/etc/sysusers.d/breathwatch.conf"
  systemd-sysusers --root "$root/" breathwatch.conf
  # In a trial folder, no package has made Prometheus's user.
  [[ ! $root ]] || systemd-sysusers --root "$root/" --inline "u $1"
  group=$(awk -F : -v name="$1" '$1 == name { print $3 }' "$root/etc/group")
  install -d -m 750 -g "$group" "$settings"
  for file in "${staged_files[@]}"; do
    put "$staged/$file" "$settings/$file" 640 "$group"
  done
  chgrp -R "$group" "$settings"
  chmod -R g+rX,o= "$settings"
}

start() {
  on_machine systemctl enable "$@"
  on_machine systemctl daemon-reload
  if [[ -e $restart_due ]]; then
    on_machine systemctl restart "$@"
    rm "$restart_due"
  else
    on_machine systemctl start "$@"
    [[ $role != controller ]] || on_machine systemctl reload "$@"
  fi
}

# Each release has its own environment, named by what went into it. Sets $release.
build_release() {
  local digest pip=(-m pip --quiet --disable-pip-version-check --no-cache-dir)
  # The system's own, since the services cannot see a Python in someone's home.
  local python=/usr/bin/python3
  [[ ! $root ]] || python=python3
  "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' ||
    fail "Python 3.11 or later is needed, as in Debian 12"
  if [[ ! $wheel ]]; then
    "$python" -m venv "$scratch/builder"
    "$scratch/builder/bin/python" "${pip[@]}" wheel --no-deps --wheel-dir "$scratch" "$deploy/.."
    wheel=$(echo "$scratch"/breathwatch-*.whl)
  fi
  digest=$({ cat -- "$wheel" "$constraints" && "$python" -V && echo "$extras"; } | sha256sum)
  release=$opt/releases/$role-${digest:0:12}
  [[ ! -e $release/complete ]] || return 0
  echo "installing into $release"
  "$python" -m venv --clear "$release"
  "$release/bin/python" "${pip[@]}" install --only-binary :all: --constraint "$constraints" \
    "$(realpath -- "$wheel")[$extras]" || fail "pip failed, so nothing was changed"
  sync --file-system "$release"
  touch "$release/complete"
}

switch_release() {
  local previous old
  previous=$(readlink "$opt/$role" || true)
  if [[ $previous != "$release" ]]; then
    touch "$restart_due"
    ln -sfn "$release" "$opt/$role"
    # The previous one stays: it runs until the restart.
    for old in "$opt/releases/$role"-*; do
      [[ $old == "$release" || $old == "$previous" ]] || rm -r -- "$old"
    done
  fi
  mkdir -p "$root/usr/local/bin"
  ln -sfn "$opt/$role/bin/$program" "$root/usr/local/bin/$program"
}

prepare_board() {
  put "$deploy/udev/70-breathwatch.rules" "$root/etc/udev/rules.d/70-breathwatch.rules"
  put "$deploy/systemd/modules-load.conf" "$root/etc/modules-load.d/breathwatch.conf"
  put "$deploy/systemd/journald.conf" "$root/etc/systemd/journald.conf.d/breathwatch.conf"
  put "$deploy/systemd/system.conf" "$root/etc/systemd/system.conf.d/breathwatch.conf"
  [[ -e $restart_due ]] || return 0
  on_machine udevadm control --reload
  on_machine udevadm trigger --subsystem-match=tty
  on_machine systemctl restart systemd-modules-load systemd-journald
  on_machine systemctl daemon-reexec
}

install_service() {
  local file
  program=breathwatch-$role
  if [[ $role == node ]]; then : "${extras:=node,acconeer}"; else : "${extras:=controller}"; fi
  if [[ $tls ]]; then
    for file in ca.crt tls.crt tls.key metrics.token; do stage "$tls/$file" "$role-tls/$file"; done
  fi
  [[ ! $rooms ]] || stage "$rooms" rooms.csv
  [[ ! $config ]] || stage "$config" "$role.toml"
  if [[ ! -f $staged/$role.toml ]]; then
    [[ $tls ]] || fail "the first run needs --tls: see docs/install.md"
    [[ $rooms || $role == node ]] || fail "the first run needs --rooms: see docs/install.md"
    stage "$deploy/settings/$role.toml" "$role.toml"
  fi
  [[ $role == node ]] || stage_unless_present "$deploy/settings/users.toml" users.toml
  need_packages python3-venv
  build_release
  (cd "$staged" && "$release/bin/$program" check-config "$role.toml")

  commit_settings breathwatch
  switch_release
  put "$deploy/systemd/$program.service" "$units/$program.service"
  [[ $role != node ]] || prepare_board
  start "$program.service"
}

install_monitoring() {
  local file unit
  for file in ca.crt controller-metrics.token node-metrics.token; do
    [[ ! $tls ]] || stage "$tls/$file" "$file"
    [[ -f $staged/$file ]] || fail "the first run needs --tls: see docs/install.md"
  done
  [[ ! $config ]] || stage "$config" alertmanager.yml
  stage_unless_present "$deploy/alertmanager/alertmanager.yml" alertmanager.yml
  stage_unless_present "$deploy/prometheus/prometheus.yml" prometheus.yml
  stage "$deploy/prometheus/rules.yml" rules.yml
  need_packages prometheus prometheus-alertmanager
  (cd "$staged" && promtool check config prometheus.yml && amtool check-config alertmanager.yml)

  commit_settings prometheus
  for unit in prometheus prometheus-alertmanager; do
    put "$deploy/systemd/$unit.conf" "$units/$unit.service.d/breathwatch.conf"
  done
  start prometheus.service prometheus-alertmanager.service
  if grep -q pager.example "$settings/alertmanager.yml"; then
    echo "warning: $settings/alertmanager.yml still names pager.example, so nobody is paged" >&2
  fi
}

read_arguments "$@"
deploy=$(dirname "$(realpath "${BASH_SOURCE[0]}")")
constraints=$deploy/../constraints.txt
opt=$root/opt/breathwatch
units=$root/etc/systemd/system
restart_due=$opt/$role.restart-due
settings=$root/etc/breathwatch
[[ $role != monitoring ]] || settings=$root/etc/prometheus/breathwatch

scratch=$(mktemp -d)
trap 'rm -r "$scratch"' EXIT
staged=$scratch/settings
staged_files=()
if [[ -d $settings ]]; then cp -r "$settings" "$staged"; else mkdir "$staged"; fi
mkdir -p "$opt"

if [[ $role == monitoring ]]; then install_monitoring; else install_service; fi
echo "$role is installed, with its settings in $settings"
