"""NIST's nonlinear regression problems (StRD), read from the shared folder."""

import re

import pandas as pd


def load(path):
    """The equation, the data, both starts, and the certified (value, standard error) of each constant."""
    text = path.read_text()
    equation = re.search(r"^\s*((?:log\[y\]|y)\s+=.*?)\+\s+e\s*$", text[text.index("Model:") :], re.S | re.M)[1]
    equation = " ".join(equation.replace("[", "(").replace("]", ")").split())
    rows = re.findall(r"^\s*(b\d)\s+=\s+(\S+)\s+(\S+)\s+(\S+)\s+(\S+)\s*$", text, re.M)
    starts = [{row[0]: float(row[i]) for row in rows} for i in (1, 2)]
    certified = {row[0]: (float(row[3]), float(row[4])) for row in rows}
    header, *lines = text.rpartition("Data:")[2].strip().splitlines()
    data = pd.DataFrame([[float(cell) for cell in line.split()] for line in lines], columns=header.split())
    return equation, data, starts, certified
