"""Why the gateway did what it did. `templates/reasons.toml` has the words for each code."""

from enum import StrEnum, auto


class Reason(StrEnum):
    # An alert goes to nobody.
    NOT_FOR_DISSEMINATION = auto()
    ACK_OR_ERROR = auto()
    ALREADY_EXPIRED = auto()
    ARRIVED_LATE = auto()

    # A channel is selected.
    CHANNEL_PARAMETER = auto()
    DEFAULT_CHANNELS = auto()
    RULE = auto()
    ALWAYS_ON_TV = auto()
    NAMED_AUDIENCE = auto()
    GOT_EARLIER_ALERT = auto()
    HOLD_NOTICE = auto()
    REPLAY = auto()

    # A partner is passed over.
    CHANNEL_NOT_SELECTED = auto()
    SOURCE_NOT_ALLOWED = auto()
    NO_EXERCISES = auto()
    NOT_NAMED = auto()
    HOLDS_ONLY = auto()
    OTHER_EVENT = auto()
    BELOW_SEVERITY = auto()
    OUTSIDE_AREA = auto()
    AREA_UNPLACED = auto()
    NEVER_GOT_WARNING = auto()
    NEVER_GOT_WRONG_ALERT = auto()
    OLD_AT_FIRST_POLL = auto()

    # A cell broadcast is held.
    NO_USABLE_AREA = auto()
    AREA_TOO_WIDE = auto()
    AREA_OUT_OF_PROPORTION = auto()
    EXPIRES_BEFORE_SENT = auto()
    WAITED_IN_PAUSE = auto()
    TEXT_GARBLED = auto()
    TEXT_MISSING = auto()
    TEXT_TOO_LONG = auto()
    UNKNOWN_SUB_CODE = auto()
    SENT_IN_FUTURE = auto()
    SENT_LONG_AGO = auto()
    SENT_BEFORE_RESTORE = auto()
    NO_FREE_SERIAL = auto()

    # An alert or a delivery ends.
    SUPERSEDED = auto()
    CANCELLED = auto()
    OPERATOR_STOPPED = auto()
    DISCARDED = auto()
    RESTORED_FROM_BACKUP = auto()
    EXPIRED = auto()
    REJECTED = auto()
    RENDER_FAILED = auto()
    PARTNER_REMOVED = auto()
    NOTHING_TO_STOP = auto()

    # A step of an operator's request is skipped.
    ALERT_EXPIRED = auto()
    STILL_PENDING = auto()
    STOP_PENDING = auto()
    STILL_HELD = auto()
    ALREADY_DELIVERED = auto()
    OVERTAKEN = auto()
    CHANGED = auto()
