// A Gazebo Harmonic server that another process steps. Usage: lockstep_server WORLD MODEL [JOINT...]
//
// Both sides send packets of doubles over the inherited socket that UIS_CBF_SOCKET names.
//   in, once:  the initial state
//   out:       the state
//   in:        a duration and the command to hold; then the state goes out again
// With joints, the state is each one's position and velocity, and the command is the first one's
// effort. Without, the model is a base with a DiffDrive system: the state is x, y, yaw, speed and
// turn rate, and the command is a speed and a turn rate.

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <cmath>
#include <cstdlib>
#include <iostream>
#include <memory>
#include <string>
#include <vector>

#include <gz/msgs/twist.pb.h>

#include <gz/sim/EntityComponentManager.hh>
#include <gz/sim/Joint.hh>
#include <gz/sim/Link.hh>
#include <gz/sim/Model.hh>
#include <gz/sim/Server.hh>
#include <gz/sim/System.hh>
#include <gz/sim/Util.hh>
#include <gz/sim/World.hh>
#include <gz/sim/components/Physics.hh>
#include <gz/sim/components/PhysicsCmd.hh>
#include <gz/transport/Node.hh>

namespace {

namespace sim = gz::sim;
using Components = sim::EntityComponentManager;
using Numbers = std::vector<double>;

// Gazebo serves its window only in updates, so it may not wait for longer than this between them.
constexpr int kPatienceMilliseconds = 20;

[[noreturn]] void Fail(const std::string &reason) {
  std::cerr << "lockstep_server: " << reason << std::endl;
  std::_Exit(EXIT_FAILURE);
}

class Plant {
 public:
  virtual ~Plant() = default;
  virtual size_t States() const = 0;
  virtual size_t Inputs() const = 0;
  virtual void Place(Components &components, const Numbers &state) = 0;
  virtual Numbers State(const Components &components) const = 0;
  virtual void Command(const Numbers &command) = 0;
  virtual void BeforeStep(Components &) {}
  virtual double SecondsToSettle() const { return 0; }
};

class Joints : public Plant {
 public:
  Joints(Components &components, sim::Model model, const std::vector<std::string> &names) {
    for (const auto &name : names) {
      joints_.emplace_back(model.JointByName(components, name));
      if (!joints_.back().Valid(components)) Fail("the model has no joint " + name);
      joints_.back().EnablePositionCheck(components);
      joints_.back().EnableVelocityCheck(components);
    }
  }

  size_t States() const override { return 2 * joints_.size(); }
  size_t Inputs() const override { return 1; }

  void Place(Components &components, const Numbers &state) override {
    for (size_t i = 0; i < joints_.size(); ++i) {
      joints_[i].ResetPosition(components, {state[2 * i]});
      joints_[i].ResetVelocity(components, {state[2 * i + 1]});
    }
  }

  Numbers State(const Components &components) const override {
    Numbers state;
    for (const auto &joint : joints_) {
      state.push_back(joint.Position(components).value().at(0));
      state.push_back(joint.Velocity(components).value().at(0));
    }
    return state;
  }

  void Command(const Numbers &command) override { effort_ = command; }
  void BeforeStep(Components &components) override { joints_[0].SetForce(components, effort_); }

 private:
  std::vector<sim::Joint> joints_;
  Numbers effort_{0};
};

class Base : public Plant {
 public:
  Base(Components &components, sim::Model model)
      : model_(model),
        body_(model.CanonicalLink(components)),
        commands_(node_.Advertise<gz::msgs::Twist>("/model/" + model.Name(components) + "/cmd_vel")) {
    body_.EnableVelocityChecks(components);
  }

  size_t States() const override { return 5; }
  size_t Inputs() const override { return 2; }
  double SecondsToSettle() const override { return 0.2; }  // until both tyres bear on the floor

  void Place(Components &components, const Numbers &state) override {
    model_.SetWorldPoseCmd(components, {state[0], state[1], 0, 0, 0, state[2]});
  }

  // The body's true motion. DiffDrive's own odometry counts the wheels' turns, and so misses slip.
  Numbers State(const Components &components) const override {
    const auto pose = sim::worldPose(body_.Entity(), components);
    const auto velocity = pose.Rot().RotateVectorReverse(*body_.WorldLinearVelocity(components));
    return {pose.X(), pose.Y(), pose.Yaw(), velocity.X(), body_.WorldAngularVelocity(components)->Z()};
  }

  // PublishRaw calls this process's subscribers before it returns; Publish leaves that to a thread.
  void Command(const Numbers &command) override {
    gz::msgs::Twist twist;
    twist.mutable_linear()->set_x(command[0]);
    twist.mutable_angular()->set_z(command[1]);
    if (!commands_.PublishRaw(twist.SerializeAsString(), "gz.msgs.Twist")) Fail("cannot command");
  }

 private:
  sim::Model model_;
  sim::Link body_;
  gz::transport::Node node_;
  gz::transport::Node::Publisher commands_;
};

// The system through which we reach the world's components.
class Hook : public sim::System, public sim::ISystemConfigure, public sim::ISystemPreUpdate {
 public:
  void Configure(const sim::Entity &entity, const std::shared_ptr<const sdf::Element> &,
                 Components &found, sim::EventManager &) override {
    world = entity;
    components = &found;
  }

  void PreUpdate(const sim::UpdateInfo &info, Components &found) override {
    if (plant && !info.paused) plant->BeforeStep(found);
  }

  sim::Entity world = sim::kNullEntity;
  Components *components = nullptr;
  std::unique_ptr<Plant> plant;
};

class Peer {
 public:
  Peer() {
    const char *descriptor = std::getenv("UIS_CBF_SOCKET");
    if (!descriptor) Fail("UIS_CBF_SOCKET is not set; start this world with gazebo_plant");
    socket_ = std::atoi(descriptor);
  }

  bool Speaks() const {
    pollfd request{socket_, POLLIN, 0};
    return poll(&request, 1, kPatienceMilliseconds) > 0;
  }

  Numbers Receive(size_t count) const {
    Numbers values(count);
    const ssize_t size = count * sizeof(double);
    if (TEMP_FAILURE_RETRY(recv(socket_, values.data(), size, MSG_TRUNC)) != size) {
      Fail("the peer has gone or sent a packet of the wrong size");
    }
    return values;
  }

  void Send(const Numbers &values) const {
    if (send(socket_, values.data(), values.size() * sizeof(double), MSG_NOSIGNAL) < 0) {
      Fail("the peer has gone");
    }
  }

 private:
  int socket_;
};

class Lockstep {
 public:
  Lockstep(const sim::ServerConfig &config, const std::string &name,
           const std::vector<std::string> &joints)
      : server_(config) {
    if (!server_.AddSystem(hook_).value_or(false) || !hook_->components) Fail("no world was loaded");
    auto &components = *hook_->components;
    const sim::Model model(sim::World(hook_->world).ModelByName(components, name));
    if (!model.Valid(components)) Fail("the world has no model " + name);
    if (joints.empty()) {
      hook_->plant = std::make_unique<Base>(components, model);
    } else {
      hook_->plant = std::make_unique<Joints>(components, model, joints);
    }
    step_ = longest_step_ =
        components.Component<sim::components::Physics>(hook_->world)->Data().MaxStepSize();
  }

  [[noreturn]] void Serve(bool window) {
    Plant &plant = *hook_->plant;
    Pause();
    plant.Place(*hook_->components, peer_.Receive(plant.States()));
    Pause();
    Advance(plant.SecondsToSettle());
    if (window) AwaitWindow();
    while (true) {
      peer_.Send(plant.State(*hook_->components));
      while (window && !peer_.Speaks()) Pause();
      const Numbers request = peer_.Receive(1 + plant.Inputs());
      plant.Command({request.begin() + 1, request.end()});
      Advance(request[0]);
    }
  }

 private:
  // An update in which no time passes.
  void Pause() { server_.RunOnce(true); }

  // The window shows that it is ready by subscribing to the world's state.
  void AwaitWindow() {
    gz::transport::Node node;
    const auto name = sim::World(hook_->world).Name(*hook_->components).value();
    const auto state = node.Advertise("/world/" + name + "/state", "gz.msgs.SerializedStepMap");
    while (!state.HasConnections()) {
      Pause();
      usleep(1000 * kPatienceMilliseconds);
    }
  }

  void Advance(double duration) {
    const long steps = std::lround(std::ceil(duration / longest_step_ * (1 - 1e-9)));
    if (steps == 0 || duration < 1e-9) return;  // Gazebo counts nanoseconds
    SetStep(duration / steps);
    server_.Run(true, steps, false);
  }

  void SetStep(double step) {
    if (std::abs(step - step_) < 1e-10) return;
    gz::msgs::Physics physics;
    physics.set_max_step_size((step_ = step) + 5e-10);  // Gazebo rounds it down
    physics.set_real_time_factor(1e9);
    hook_->components->CreateComponent(hook_->world, sim::components::PhysicsCmd(physics));
    Pause();
  }

  Peer peer_;
  sim::Server server_;
  std::shared_ptr<Hook> hook_ = std::make_shared<Hook>();
  double longest_step_, step_;
};

}  // namespace

int main(int count, char **words) {
  if (count < 3) Fail("usage: lockstep_server WORLD MODEL [JOINT...]");
  const bool window = std::getenv("UIS_CBF_WINDOW");
  sim::ServerConfig config;
  config.SetSdfFile(words[1]);
  if (window) {
    const sdf::Plugin scene("gz-sim-scene-broadcaster-system", "gz::sim::systems::SceneBroadcaster");
    config.AddPlugin({"*", "world", scene});
  }
  Lockstep(config, words[2], {words + 3, words + count}).Serve(window);
}
