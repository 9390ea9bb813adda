"""The services `~/enable` and `~/reset`."""

from typing import Any

from uis_cbf_ros.nodes.common.faults import Fault
from uis_cbf_ros.nodes.common.host import message_class
from uis_cbf_ros.nodes.common.ros_host import RosHost
from uis_cbf_ros.nodes.filter.health import Health
from uis_cbf_ros.nodes.filter.loop import FilterLoop
from uis_cbf_ros.nodes.filter.settings import FilterSettings

_SET_BOOL, _TRIGGER = "std_srvs/srv/SetBool", "std_srvs/srv/Trigger"


class Services:
    """Requests are served between the loop's turns."""

    def __init__(
        self, host: RosHost, settings: FilterSettings, loop: FilterLoop, health: Health
    ) -> None:
        self._log, self._settings, self._loop, self._health = host.log, settings, loop, health
        if not host.has_type(_SET_BOOL):
            host.log.warning("there is no ~/enable or ~/reset, as std_srvs is not installed")
            return
        host.node.create_service(message_class(_SET_BOOL), "~/enable", self._enable)
        host.node.create_service(message_class(_TRIGGER), "~/reset", self._reset)

    def _enable(self, request: Any, response: Any) -> Any:
        if self._settings.monitor_only:
            return self._respond(response, False, "with monitor_only, the filter sends nothing")
        if not (request.data or self._settings.linear_inputs):
            text = "only a base's filter can be disabled, as unguarded_speed bounds no other plant"
            return self._respond(response, False, text)
        self._loop.enable(request.data)
        if request.data:
            self._health.end(Fault.DISABLED)
        return self._respond(response, True, "enabled" if request.data else "disabled")

    def _reset(self, request: Any, response: Any) -> Any:
        self._loop.safety.reset()
        if localisation := self._loop.states.localisation:
            localisation.forget_jumps()
        self._health.end(Fault.WRONG_FIGURE, Fault.BROKEN_ASSUMPTION)
        self._health.withdraw_guarantee()
        text = "reset: what was seen, and what the monitor had found, is forgotten"
        return self._respond(response, True, text)

    def _respond(self, response: Any, success: bool, text: str) -> Any:
        self._log.info(text)
        response.success, response.message = success, text
        return response
