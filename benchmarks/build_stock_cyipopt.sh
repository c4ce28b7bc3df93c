#!/usr/bin/env bash
# Builds the library that Pyomo's own SolverFactory("cyipopt") lacks after a pip install.
# On Debian it needs: apt-get install g++ libamplsolver-dev
set -euo pipefail
source=$(python -c 'import pyomo.contrib.pynumero as p; print(p.__path__[0])')/src
target=$(python -c 'from pyomo.common import envvar; print(envvar.PYOMO_CONFIG_DIR)')/lib
mkdir -p "$target"
g++ -O2 -shared -fPIC -I/usr/include/ampl-netlib-solvers "$source/AmplInterface.cpp" \
    -o "$target/libpynumero_ASL.so" -lamplsolver -ldl
