"""The stable code of each diagnostic. docs/errors.md explains them."""

from enum import Enum


class Code(Enum):
    UNREADABLE = "E001"
    ENCODING = "E002"

    CHARACTER = "E101"
    SYNTAX = "E102"
    MISSING_OPERATOR = "E103"
    UNBALANCED = "E104"
    DECIMAL_COMMA = "E105"
    RESERVED = "E106"

    UNDECLARED = "E201"
    DUPLICATE = "E202"
    UNKNOWN_FUNCTION = "E203"
    ARGUMENTS = "E204"
    CYCLE = "E205"
    WRONG_KIND = "E206"

    SET = "E301"
    SUBSCRIPT_COUNT = "E302"
    SUBSCRIPT = "E303"
    OUT_OF_RANGE = "E304"
    LOOP = "E305"

    NOT_CONSTANT = "E401"
    SHAPE = "E402"
    NEGATIVE = "E403"
    UNDEFINED = "E404"
    RANGE = "E405"
    TABLE = "E406"

    FLOW_SIDE = "E501"
    NOT_A_STATE = "E502"
    TWO_DERIVATIVES = "E503"
    NO_STATE = "E504"
    NEVER_HOLDS = "E505"

    FILE_SIZE = "E601"
    NESTING = "E602"
    EXPANDED_SIZE = "E603"
    NUMBER_SIZE = "E604"
    TOO_MANY_ERRORS = "E605"

    UNUSED = "W001"
    CONSTANT_STATE = "W002"
    TIGHT_COMMA = "W003"
    LOOKALIKE = "W004"
    CODE_PAGE = "W005"
    HIDDEN = "W006"
    IDLE_FLOW = "W007"
    BARE_RATE = "W008"

    @property
    def is_error(self) -> bool:
        return self.value.startswith("E")
