"""A column's blocks, joined as they are read, in little memory."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from velab.datasets.texts import code_type, layout
from velab.errors import TooLargeError

# With more distinct texts than this, looking up each block's would be slow.
_MOST_LOOKED_UP = 2**12


class GatheredColumn:
    """Kept apart, the blocks would lie among those of the other columns, and their memory could
    not be given back until all were done with. They are all text, or all dictionaries of text."""

    def __init__(self) -> None:
        self._data, self._starts, self._codes = bytearray(), bytearray(4), bytearray()
        self._size, self._type = 0, code_type(0)

    def add(self, block: pa.Array) -> None:
        if not pa.types.is_dictionary(block.type):
            self._add_texts(block)
            return
        texts = block.dictionary
        places, is_new = np.full(len(texts), -1), np.ones(len(texts), bool)
        if 0 < self._size <= _MOST_LOOKED_UP:
            found = pc.index_in(texts, self.texts())
            if found.null_count:
                found = found.fill_null(-1)
            places = found.to_numpy().astype(int)
            is_new = places < 0
        if is_new.any():
            places[is_new] = self._size + np.arange(np.count_nonzero(is_new))
            self._add_texts(texts if is_new.all() else texts.filter(is_new))
        if (wider := code_type(self._size)) != self._type:
            self._codes = bytearray(np.frombuffer(self._codes, self._type).astype(wider).data)
            self._type = wider
        codes = pc.take(places.astype(self._type), block.indices, boundscheck=False)
        self._codes.extend(codes.to_numpy().data)

    def _add_texts(self, texts: pa.Array) -> None:
        starts, data = layout(texts)
        if len(self._data) + len(data) >= 2**31:
            raise TooLargeError("", "a column holds over 2 GB of text. Leave it out.")
        self._starts.extend((starts[1:] + np.int32(len(self._data) - starts[0])).data)
        self._data.extend(data.data)
        self._size += len(texts)

    def texts(self) -> pa.Array:
        return pa.StringArray.from_buffers(
            self._size, pa.py_buffer(self._starts), pa.py_buffer(self._data)
        )

    def cells(self) -> pa.ChunkedArray:
        if not self._codes:
            return pa.chunked_array([self.texts()])
        codes = np.frombuffer(self._codes, self._type)
        return pa.chunked_array([pa.DictionaryArray.from_arrays(codes, self.texts(), safe=False)])
