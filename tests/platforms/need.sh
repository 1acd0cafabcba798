#!/bin/sh
# Fails unless a program can be found, and says what to install.
#
# Usage: need.sh PROGRAM PACKAGE
command -v "$1" > /dev/null && exit
echo "$1 was not found. Install $2." >&2
exit 1
