# What .ci/windows and .ci/arm share. They run on Debian for x86-64, with micromamba on the PATH.
#
# REGEXT_WORK names a folder to keep, so that the next run compiles only what changed.
# REGEXT_INSTRUCTION_SETS limits the kernels that are built, as in "baseline;avx2".
set -euo pipefail
cd "$(dirname "${BASH_SOURCE[0]}")/.."
root=$PWD
if [ -n "${REGEXT_WORK:-}" ]; then
  mkdir -p "$REGEXT_WORK"
  work=$(realpath "$REGEXT_WORK")
else
  work=$(mktemp -d)
  trap 'rm -rf "$work"' EXIT
fi
unset PYTHONPATH
step() { printf '\n== %s (%d s)\n' "$1" "$SECONDS"; }

need_packages() {
  if ! dpkg -s "$@" > /dev/null 2>&1; then
    local as_root=$([ "$(id -u)" = 0 ] || echo sudo)
    $as_root apt-get update -qq
    $as_root env DEBIAN_FRONTEND=noninteractive \
      apt-get install -qq -y --no-install-recommends "$@" > /dev/null
  fi
}

# The build tools, and in $work/python the same version of Python for the conda platform $1.
prepare_pythons() {
  hash micromamba || { echo "Install micromamba, which fetches Python for $1." >&2; exit 1; }
  if [ ! -x "$work/tools/bin/uv" ]; then
    "${PYTHON:-python3}" -m venv "$work/tools"
    "$work/tools/bin/pip" install -q --disable-pip-version-check \
      cmake nanobind ninja scikit-build-core uv
  fi
  export PATH=$work/tools/bin:$PATH
  version=$(python -c 'import sys; print("%d.%d" % sys.version_info[:2])')
  if [ ! -d "$work/python" ]; then
    micromamba create -q -y -p "$work/python" --platform "$1" -c conda-forge "python=$version"
  fi
}

# Sets $wheel. It takes the wheel's platform, the ending of its modules, and CMake's NAME=VALUE.
build_wheel() {
  local defines=("${@:3}" "NB_SUFFIX=$2" REGEXT_WARNINGS_AS_ERRORS=ON)
  if [ -n "${REGEXT_INSTRUCTION_SETS:-}" ]; then
    defines+=("REGEXT_INSTRUCTION_SETS=$REGEXT_INSTRUCTION_SETS")
  fi
  rm -rf "$work/dist"
  _PYTHON_HOST_PLATFORM=$1 SETUPTOOLS_EXT_SUFFIX=$2 \
    pip wheel -v --no-deps --no-build-isolation -w "$work/dist" -C "build-dir=$work/build" \
    "${defines[@]/#/--config-settings=cmake.define.}" . > "$work/build.log" 2>&1 ||
    { cat "$work/build.log"; exit 1; }
  wheel=$(echo "$work"/dist/*.whl)
}

# Installs for uv's platform $1 into the folder $2.
install_for() {
  uv pip install -q -p "$work/tools/bin/python" --python-platform "$1" --target "$2" \
    --reinstall-package itk-regext "${@:3}"
}

# The tests get a folder without the sources, so that they can only find the installed package.
enter_tests() {
  rm -rf "$work/checkout"
  mkdir "$work/checkout"
  cp -r LICENSE README.md SlicerRegExt docs examples pyproject.toml tests tools "$work/checkout"
  # That one compares files of the sources, and .ci/run has it.
  rm "$work/checkout/tests/test_generated_interfaces.py"
  cd "$work/checkout"
}
