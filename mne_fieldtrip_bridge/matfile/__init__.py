"""MAT files (v6, v7 and v7.3) to plain Python values and back.

Every version gives the same values, in MATLAB's class and not the type of storage.

============================= =========================================================
MATLAB                        Python
============================= =========================================================
1x1 double, logical           float or complex, bool
1x1 of another class          NumPy scalar
1xN or Nx1                    1-D array; the parent's ``columns`` remember which
any other array               array of MATLAB's shape
char row, char matrix         str, :class:`CharMatrix`
cell                          :class:`Cell`
1x1 struct, struct array      :class:`Struct`, :class:`StructArray`
sparse                        ``scipy.sparse.csc_array``
table, timetable              ``pandas.DataFrame``
string                        :class:`String` (a str), or :class:`StringArray` (a Cell)
categorical                   ``pandas.Categorical``
datetime, duration            ``datetime64``, ``timedelta64``
function handle, other object :class:`Opaque`
============================= =========================================================

On writing, an int is also a double, None is ``[]``, a dict is a struct, and a list,
tuple, or NumPy array of text or objects is a cell.
"""

from ..runtime.pickles import moved_modules
from .errors import MatFileError, MatFileWarning
from .nodes import UNREAD, Pruner, Variable
from .read import list_variables, mat_version, read_variable
from .v7 import take_stack
from .v73 import LazyArray, read_into
from .values import (
    Cell,
    CharMatrix,
    Opaque,
    String,
    StringArray,
    Struct,
    StructArray,
    as_loaded,
    equal,
)
from .write import write_variables

moved_modules(__name__, lazy="v73.lazy", v73_headers="v73.headers")
