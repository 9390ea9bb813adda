// Checks an SDF file as `gz sdf --check` of Gazebo Harmonic does, with the sdformat at hand.
// Classic's own `gz sdf --check` passes a missing include and a joint between unknown links.
// Usage: check_sdf FILE MODEL_DIRECTORY. The resolved file goes to standard output.

#include <iostream>

#include <sdf/sdf.hh>

int main(int, char **arguments) {
  sdf::addURIPath("model://", arguments[2]);
  sdf::Root root;
  const sdf::Errors errors = root.Load(arguments[1]);
  for (const auto &error : errors) std::cerr << error.Message() << std::endl;
  const bool valid = errors.empty() && sdf::checkCanonicalLinkNames(&root) &&
                     sdf::checkJointParentChildLinkNames(&root) &&
                     sdf::checkFrameAttachedToGraph(&root) &&
                     sdf::checkPoseRelativeToGraph(&root) &&
                     sdf::recursiveSiblingUniqueNames(root.Element());
  if (valid) std::cout << root.Element()->ToString("");
  return valid ? 0 : 1;
}
