"""NADE and ATSCV, as in Yang et al. 2022. docs/methods/paper.md says which function holds each equation."""
