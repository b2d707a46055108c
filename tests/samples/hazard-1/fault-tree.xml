<?xml version="1.0" encoding="UTF-8"?>
<opsa-mef>
  <define-fault-tree name="hazard">
    <label>Seven stations on one link. The failure rates are placeholders.</label>
    <define-gate name="unwarned-train">
      <label>A train is unwarned in one hour</label>
      <gate name="cause-1" />
    </define-gate>
    <define-gate name="cause-1">
      <label>link_down radio</label>
      <and>
        <basic-event name="begins-1" />
        <basic-event name="harm-1" />
      </and>
    </define-gate>
  </define-fault-tree>
  <model-data>
    <define-basic-event name="begins-1">
      <label>link_down radio begins within the hour</label>
      <float value="9.99597e-05" />
    </define-basic-event>
    <define-basic-event name="harm-1">
      <label>link_down radio: a train is then unwarned</label>
      <float value="0.176072" />
    </define-basic-event>
  </model-data>
</opsa-mef>
