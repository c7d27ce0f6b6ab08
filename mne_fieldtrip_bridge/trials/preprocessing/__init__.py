"""``preprocess``: the steps of ``ft_preprocessing``, in its order and with its defaults.

``settings`` checks the options, ``segments`` reads the trials and their padding,
``reference`` mixes the channels, and ``steps`` and ``filters`` work along time.
``units`` keeps the result from being taken for another unit than its input.
"""

from .run import preprocess
