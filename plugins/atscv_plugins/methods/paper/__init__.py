"""NADE and ATSCV, as in Yang et al. 2022. docs/paper.md says which function holds each equation."""
