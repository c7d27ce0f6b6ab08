"""The CTF recording of FieldTrip's MEG tutorials."""

from ._fetch import fetcher

data_path = fetcher(
    "subject01",
    ["Subject01.zip"],
    title="FieldTrip's Subject01",
    contents="the contents of ``Subject01.zip``",
)
