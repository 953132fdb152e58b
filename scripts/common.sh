# Shared by the scripts, which source it from the repository's root.

step() { printf '\n==> %s\n' "$*"; }

as_root() { if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi; }

# Installs Debian packages, and fails on other systems.
apt_install() {
    command -v apt-get > /dev/null &&
        { as_root apt-get update -qq || true; } &&
        as_root env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "$@" > /dev/null
}

install_software_vulkan() {
    if command -v dnf > /dev/null; then
        as_root dnf install -y mesa-vulkan-drivers vulkan-loader
    elif command -v pacman > /dev/null; then
        as_root pacman -S --needed --noconfirm vulkan-swrast vulkan-icd-loader
    else
        apt_install mesa-vulkan-drivers libvulkan1
    fi
}

# Whether the command in $FLUXWARP_BIN finds an adapter, on the API named or else on any.
has_adapter() { [[ "$(env ${1:+WGPU_BACKEND=$1} "$FLUXWARP_BIN" devices 2> /dev/null)" == *"gpu 0:"* ]]; }

ensure_adapter() {
    if [ "$(uname)" = Linux ] && ! has_adapter vulkan; then
        step "No Vulkan adapter: installing Mesa's software driver"
        install_software_vulkan || true
    fi
    has_adapter || {
        echo "No GPU adapter. Install a driver (Mesa's lavapipe will do), or set FLUXWARP_SKIP_GPU=1." >&2
        return 1
    }
}

activate() { if [ -e "$1/bin/activate" ]; then . "$1/bin/activate"; else . "$1/Scripts/activate"; fi; }

# Makes and activates the virtual environment in the folder given, and passes the rest to pip.
use_environment() {
    local folder=$1 python=${PYTHON:-python3}
    shift
    if [ ! -e "$folder/bin/activate" ] && [ ! -e "$folder/Scripts/activate" ]; then
        "$python" -c "import ensurepip" 2> /dev/null || apt_install python3-venv
        "$python" -m venv "$folder"
    fi
    activate "$folder"
    python -m pip install --quiet --disable-pip-version-check --no-compile "$@"
}

# Mesa complains on every start if this is missing, as it is in containers.
[ "$(uname)" != Linux ] || export XDG_RUNTIME_DIR=${XDG_RUNTIME_DIR:-${TMPDIR:-/tmp}}
TARGET=${CARGO_TARGET_DIR:-$PWD/target}
