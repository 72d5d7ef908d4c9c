"""Tests of fit, selection and screening."""
