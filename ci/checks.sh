#!/usr/bin/env bash
# Everything that must pass before a change lands. It installs what it needs.
set -euo pipefail
cd "$(dirname "$0")/.."
make .venv/.dev
make --jobs 2 lint docs
make test
make test-lowest
