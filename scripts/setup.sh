# Sourced by the other scripts. It installs the system packages that are
# missing; the programs that Go and npm can supply are fetched by whatever needs them.
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."

have() { command -v "$1" >/dev/null; }

ask_to_install() {
  echo "Install $1, then run this again." >&2
  exit 1
}

# install_packages WHAT PACKAGE...
install_packages() {
  local what=$1 sudo=
  shift
  [[ $EUID -eq 0 ]] || sudo=sudo
  if ! have apt-get || { [[ -n $sudo ]] && ! have sudo; }; then
    ask_to_install "$what"
  fi
  echo "Installing $what." >&2
  $sudo apt-get update -qq >&2
  $sudo env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq "$@" >&2
}

need_java() { have java || install_packages "a Java runtime" default-jre-headless; }
need_javac() { have javac || install_packages "a JDK, to compile the mobile bindings" default-jdk-headless; }
need_node() { have npm || install_packages "Node.js 20 or later, with npm" nodejs npm; }
need_curl() { have curl || install_packages curl curl; }
need_jq() { have jq || install_packages jq jq; }
need_cc() { have cc || install_packages "a C compiler, for Go's race detector" gcc libc6-dev; }
need_chromium() {
  [[ -n ${SIGNPOST_CHROMIUM:-} ]] || have chromium-headless-shell || { have chromium && [[ $EUID -ne 0 ]]; } ||
    install_packages Chromium chromium-headless-shell
}
need_systemd() { have systemd-analyze || install_packages "systemd-analyze, to verify a VPN server's units" systemd; }
need_git() { have git || install_packages Git git; }
need_unshare() { have unshare || install_packages "unshare, from util-linux" util-linux; }
need_nft() { have nft || install_packages "nftables, to test a VPN server's firewall" nftables; }
need_ip() { have ip || install_packages "ip, from iproute2" iproute2; }

# Caddy is only unpacked, since installing it would start a web server on this machine.
need_caddy() {
  if have caddy || [[ -x .tools/caddy/usr/bin/caddy ]]; then
    return
  fi
  install_packages Caddy --download-only caddy
  mkdir -p .tools/caddy
  (cd .tools/caddy && apt-get download -qq caddy 2>/dev/null && dpkg -x caddy_*.deb . && rm caddy_*.deb)
}

# Debian has no Cloud SDK, so a machine without one gets conda-forge's, in .tools.
need_gcloud() {
  PATH=$PATH:$PWD/.tools/cloud-sdk/bin
  if have gcloud; then
    return
  fi
  have micromamba || ask_to_install "the Google Cloud SDK (https://cloud.google.com/sdk/docs/install), or micromamba to fetch it"
  echo "Installing the Google Cloud SDK." >&2
  micromamba create --yes --quiet --prefix "$PWD/.tools/cloud-sdk" --override-channels --channel conda-forge google-cloud-sdk >&2
}

have go || ask_to_install "Go 1.26 or later"
