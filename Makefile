PYTHON ?= python3

.PHONY: demo test test-all lint

# Train a segmentation policy on bundled photographs, then evaluate it. Each run gets a new folder.
demo: .venv/installed
	run=runs/demo-$$(date +%Y%m%d-%H%M%S) && \
	.venv/bin/python train.py --task mrf --out $$run && \
	.venv/bin/python eval.py --task mrf --ckpt $$run/policy.ckpt --out $$run/eval

test: .venv/installed
	.venv/bin/python -m pytest -m 'not slow'

test-all: .venv/installed
	.venv/bin/python -m pytest

lint: .venv/installed
	.venv/bin/ruff check .
	.venv/bin/ruff format --check .
	bash .ci/analyse

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	.venv/bin/python -m pip install -e '.[dev]'
	touch $@
