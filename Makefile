PYTHON ?= python3

.PHONY: demo test test-all lint

# Train a segmentation policy on bundled photographs, then evaluate it. Each run gets a new folder.
demo: .venv/lef-installed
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

# LEF alone. TORCH_INDEX names another source of torch, such as its builds without CUDA.
.venv/lef-installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(if $(TORCH_INDEX),.venv/bin/python -m pip install --index-url $(TORCH_INDEX) torch torchvision)
	.venv/bin/python -m pip install -e .
	touch $@

# With the developers' tools and every baseline.
.venv/installed: .venv/lef-installed
	.venv/bin/python -m pip install -e '.[dev]'
	touch $@
