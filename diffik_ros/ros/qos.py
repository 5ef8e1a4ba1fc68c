"""The quality of service of each kind of topic."""

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

# The last message reaches late subscribers: robot_description, ~/status and the marker outputs.
LATCHED = QoSProfile(depth=1, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# For a subscriber that must see every change of a latched topic.
LATCHED_ALL = QoSProfile(depth=100, reliability=ReliabilityPolicy.RELIABLE, durability=DurabilityPolicy.TRANSIENT_LOCAL)

# Goals, paths, joint commands and ~/tool_pose. A reliable publisher serves best-effort subscribers too.
RELIABLE = QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE)

# Subscriptions to streams, which hear either kind of publisher. Deep enough for joints split over several messages.
SENSOR = QoSProfile(depth=32, reliability=ReliabilityPolicy.BEST_EFFORT)

# Targets. A network delivers them in bursts, and their stamps let the controller use each.
SAMPLES = QoSProfile(depth=10, reliability=ReliabilityPolicy.BEST_EFFORT)

# Of twists and of a force sensor's readings, only the newest counts.
NEWEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)

# Each message edits the scene, so none may be dropped: there is room for a full scene sent one marker at a time.
EDITS = QoSProfile(depth=512, reliability=ReliabilityPolicy.RELIABLE)
