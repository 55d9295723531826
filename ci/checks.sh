#!/usr/bin/env bash
# Everything that must pass before a change lands. It installs what it needs.
set -euo pipefail
cd "$(dirname "$0")/.."
make lint
make test
make docs
make test-lowest
