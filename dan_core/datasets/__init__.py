"""Reading labelled data as other tools save it. The format is detected from the content.

>>> from pathlib import Path
>>> from dan_core.datasets.dataset import open_dataset
>>> from dan_core.datasets.options import ReadOptions
>>> with open_dataset([Path("crops")], ReadOptions()) as dataset:  # doctest: +SKIP
...     first = next(dataset.samples())  # a Sample, or a Rejection with its reason
>>> dataset.format, first.id, first.text  # doctest: +SKIP
('table', '1.png', 'OPEN')
"""
