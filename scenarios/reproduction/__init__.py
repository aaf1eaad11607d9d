"""The papers' studies, run again, with each published figure beside ours."""
