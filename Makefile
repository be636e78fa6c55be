# `demo` and `test` use the dev profile and the whole workspace, so that they share one build.

CARGO ?= cargo

.PHONY: demo test bench build

demo: build
	$(CARGO) run --locked --quiet -- demo

build:
	deploy/install-deps run
	$(CARGO) build --locked --workspace

test:
	deploy/install-deps test
	$(CARGO) test --locked --workspace

bench: export DWELL_REFERENCE ?= $(realpath ../shared/reference)
bench:
	deploy/install-deps bench
	$(CARGO) bench --locked --bench '*'
