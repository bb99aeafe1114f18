#!/usr/bin/env bash
# Installs the package into a clean environment outside the checkout, and uses it there.
#   scripts/check-wheel.sh [PYTHON] [git]     from a wheel, or from the checkout's git URL
set -euo pipefail
checkout="$(cd "$(dirname "$0")/.." && pwd)"
scratch="$(mktemp -d)"
trap 'rm -rf "$scratch"' EXIT
cd "$scratch"

"${1:-python3}" -m venv env
if [ "${2:-}" = git ]; then
    env/bin/pip install --quiet "git+file://$checkout"
else
    # Built from a copy, so that no build folder is left in the checkout.
    mkdir source
    tar -C "$checkout" --exclude='./.*' --exclude=__pycache__ -cf - . | tar -C source -xf -
    env/bin/pip wheel --quiet --no-deps --wheel-dir wheels ./source
    rm -r source
    env/bin/pip install --quiet wheels/*.whl
fi

export SYNCHROSCOPE_HOME="$scratch/home"
env/bin/synchroscope examples copies
test -f copies/setups/bitalino.toml -a -f copies/arduino/synchroscope_board/synchroscope_board.ino
env/bin/synchroscope demo --headless --speed 50 --protocol belt-check --record demo.xdf >/dev/null
env/bin/synchroscope analyze demo.xdf --out results
test "$(wc -l <results/demo/beats.csv)" -gt 25 -a -s results/demo/report.html -a -s demo.visit.html
QT_QPA_PLATFORM=offscreen env/bin/python -c "import synchroscope.ui.start, synchroscope.ui.review"
echo "The installed package works on $(env/bin/python --version)."
