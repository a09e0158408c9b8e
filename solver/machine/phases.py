"""Work that threads can share."""

from .records import Address, Record, record


@record
class Phase(Record):
    """Its items are independent. All of them end before the next phase starts."""

    function: Address  # a pass, called as function(record, item, thread) for item in range(items)
    record: Address
    items: int
