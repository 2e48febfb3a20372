#!/bin/sh
# Print the path of a Python 3.12 or newer: one on PATH, or else one that pyenv has installed.
for python in python3.12 python3.13 python3 python python3.14 \
    "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3.1[2-9]*/bin/python; do
    "$python" -c 'import sys; assert sys.version_info >= (3, 12); print(sys.executable)' \
        2>/dev/null && exit 0
done
echo "bayeslet needs Python 3.12 or newer. Install one, or run make PYTHON=/path/to/python." >&2
exit 1
