"""Builds and runs users' firmware: AVR binaries on simavr, and Arduino sketches on the host."""
