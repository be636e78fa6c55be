# `demo` and `test` use the dev profile and the whole workspace, so that they share one build.

CARGO ?= cargo
TARGET = $(or $(CARGO_TARGET_DIR),target)

.PHONY: demo test bench build deb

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

deb:
	deploy/install-deps deb
	$(CARGO) build --locked --release
	deploy/make-deb $(TARGET)/release/dwell $(TARGET)
