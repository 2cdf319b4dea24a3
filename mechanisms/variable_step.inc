: Whether CVode is switched on.

FUNCTION variable_step() {
    VERBATIM
    _lvariable_step = cvode_active_;
    ENDVERBATIM
}
