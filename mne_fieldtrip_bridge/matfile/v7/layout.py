"""The codes of the Level 5 MAT format, which MATLAB's -v6 and -v7 write."""

INT8, UINT8, UINT16, INT32, UINT32 = 1, 2, 4, 5, 6
MATRIX, COMPRESSED, UTF8, UTF16, UTF32 = 14, 15, 16, 17, 18
#: How the numbers in a data element are stored.
STORAGE = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}

CELL, STRUCT, OBJECT, CHAR, SPARSE, FUNCTION, OPAQUE = 1, 2, 3, 4, 5, 16, 17
#: What MATLAB takes an array for, however it is stored.
CLASSES = {
    CELL: "cell",
    STRUCT: "struct",
    OBJECT: "object",
    CHAR: "char",
    SPARSE: "double",
    6: "double",
    7: "single",
    8: "int8",
    9: "uint8",
    10: "int16",
    11: "uint16",
    12: "int32",
    13: "uint32",
    14: "int64",
    15: "uint64",
    FUNCTION: "function_handle",
    OPAQUE: "opaque",
}

LOGICAL_FLAG, COMPLEX_FLAG = 0x200, 0x800
