#!/bin/sh
# Gets the programs that the tests run against: Mosquitto, NATS, InfluxDB 1.x and Chromium. Those on PATH are used as
# they are.
#
# Installing Debian's server packages would start them as system services, so they are only unpacked, into .tools/,
# which needs no root. Chromium is no service and needs the system's fonts and libraries, so it is installed.
set -eu

tools="$(cd "$(dirname "$0")/.." && pwd)/.tools"
PATH="$PATH:/usr/sbin:/usr/local/sbin:$tools/bin"

have() {
    for program in "$@"; do
        command -v "$program" >/dev/null && return 0
    done
    return 1
}

have_chromium() {
    have "${CHROMIUM:-chromium}" chromium-browser google-chrome
}

# apt with lists of its own, so that it neither needs root nor changes the system's.
private_apt() {
    apt-get -qq -o Dir::State::Lists="$tools/apt/lists" -o Dir::Cache="$tools/apt/cache" -o Debug::NoLocking=1 \
        -o APT::Sandbox::User="$(id -un)" -o Acquire::Retries=3 "$@"
}

launcher() {
    [ -x "$tools/root/$1" ] && [ ! -x "$tools/bin/${1##*/}" ] || return 0
    cat >"$tools/bin/${1##*/}" <<LAUNCHER
#!/bin/sh
root="\$(dirname "\$0")/../root"
for folder in "\$root"/usr/lib/*-linux-* "\$root"/lib/*-linux-*; do
    LD_LIBRARY_PATH="\$folder\${LD_LIBRARY_PATH:+:\$LD_LIBRARY_PATH}"
done
export LD_LIBRARY_PATH
exec "\$root/$1" "\$@"
LAUNCHER
    chmod +x "$tools/bin/${1##*/}"
}

unpack() {
    echo "Unpacking $* into .tools/" >&2
    mkdir -p "$tools/apt/lists/partial" "$tools/apt/cache/archives/partial" "$tools/root" "$tools/bin"
    private_apt update || return 1
    private_apt install --download-only --no-install-recommends --yes "$@" || return 1
    for package in "$tools"/apt/cache/archives/*.deb; do
        dpkg-deb --extract "$package" "$tools/root" || return 1
    done
    rm -rf "$tools/apt"
    launcher usr/sbin/mosquitto
    launcher usr/bin/mosquitto_passwd
    launcher usr/sbin/nats-server
    launcher usr/bin/influxd
}

install_chromium() {
    as_root=""
    if [ "$(id -u)" -ne 0 ]; then
        sudo -n true 2>/dev/null || return 1
        as_root="sudo -n"
    fi
    echo "Installing chromium" >&2
    $as_root apt-get -qq update &&
        $as_root env DEBIAN_FRONTEND=noninteractive \
            apt-get -qq install --yes --no-install-recommends chromium fonts-dejavu-core >/dev/null
}

if have apt-get && have dpkg-deb; then
    set --
    have mosquitto || set -- "$@" mosquitto
    have nats-server || set -- "$@" nats-server
    have influxd || set -- "$@" influxdb
    [ $# -eq 0 ] || unpack "$@" || true
    have_chromium || install_chromium || true
fi

missing=""
have mosquitto || missing="$missing, Mosquitto 2 (mosquitto)"
have nats-server || missing="$missing, NATS (nats-server)"
have influxd || missing="$missing, InfluxDB 1.x (influxd)"
have_chromium || missing="$missing, Chromium (chromium, or set CHROMIUM)"
if [ -n "$missing" ]; then
    echo "Not on PATH: ${missing#, }. Install them to run the tests that need them." >&2
    [ "${CI:-}" != true ] || exit 1
fi
