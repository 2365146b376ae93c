"""The files that datasets come in: folders, archives, workbooks, JSON and MATLAB."""
