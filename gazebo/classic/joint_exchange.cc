// A Gazebo Classic model plugin that lets another process step the world.
//
// Both sides send packets of doubles over the inherited socket that UIS_CBF_SOCKET names.
// A state is the position and the velocity of each <joint_name> in turn.
//   in, once:  the initial state
//   out:       the state
//   in:        a duration and the effort to hold on the first joint; then the state goes out again

#include <poll.h>
#include <sys/socket.h>

#include <cmath>
#include <cstdlib>
#include <iostream>
#include <string>
#include <vector>

#include <gazebo/common/Events.hh>
#include <gazebo/common/Plugin.hh>
#include <gazebo/physics/Joint.hh>
#include <gazebo/physics/Model.hh>
#include <gazebo/physics/PhysicsEngine.hh>
#include <gazebo/physics/World.hh>
#include <gazebo/transport/Node.hh>

namespace {

// Gazebo serves its window only between updates, so no update may wait for longer than this.
constexpr int kPatienceMilliseconds = 20;

[[noreturn]] void Fail(const std::string &reason) {
  std::cerr << "joint_exchange: " << reason << std::endl;
  std::_Exit(EXIT_FAILURE);
}

class JointExchange : public gazebo::ModelPlugin {
 public:
  void Load(gazebo::physics::ModelPtr model, sdf::ElementPtr settings) override {
    const char *descriptor = std::getenv("UIS_CBF_SOCKET");
    if (!descriptor) Fail("UIS_CBF_SOCKET is not set; start this world with gazebo_plant");
    socket_ = std::atoi(descriptor);
    world_ = model->GetWorld();
    longest_step_ = world_->Physics()->GetMaxStepSize();
    FindJoints(model, settings);
    SetState(Receive(2 * joints_.size()));
    if (std::getenv("UIS_CBF_WINDOW")) ExpectWindow();
    update_ = gazebo::event::Events::ConnectWorldUpdateBegin([this](const auto &) { Update(); });
  }

 private:
  void FindJoints(gazebo::physics::ModelPtr model, sdf::ElementPtr settings) {
    for (auto name = settings->GetElement("joint_name"); name;
         name = name->GetNextElement("joint_name")) {
      joints_.push_back(model->GetJoint(name->Get<std::string>()));
      if (!joints_.back()) Fail("the model has no joint " + name->Get<std::string>());
    }
  }

  // Moving a joint stops its links, so every position comes before any velocity.
  void SetState(const std::vector<double> &state) {
    for (size_t i = 0; i < joints_.size(); ++i) joints_[i]->SetPosition(0, state[2 * i]);
    for (size_t i = 0; i < joints_.size(); ++i) joints_[i]->SetVelocity(0, state[2 * i + 1]);
  }

  // The window shows that it is ready by subscribing to the links' poses.
  void ExpectWindow() {
    node_.reset(new gazebo::transport::Node());
    node_->Init(world_->Name());
    awaited_poses_ = node_->Advertise<gazebo::msgs::PosesStamped>("~/pose/info");
  }

  void Update() {
    if (steps_left_ == 0) Exchange();
    const bool moving = steps_left_ > 0;
    world_->SetPhysicsEnabled(moving);
    if (moving) {
      joints_.front()->SetForce(0, effort_);
      time_ += world_->Physics()->GetMaxStepSize();
      --steps_left_;
    }
    world_->SetSimTime(time_);
  }

  void Exchange() {
    if (awaited_poses_ && awaited_poses_->HasConnections()) awaited_poses_.reset();
    if (state_is_due_ && !awaited_poses_) SendState();
    pollfd request{socket_, POLLIN, 0};
    if (poll(&request, 1, kPatienceMilliseconds) > 0) TakeRequest();
  }

  void TakeRequest() {
    const std::vector<double> request = Receive(2);
    const double duration = request[0];
    effort_ = request[1];
    steps_left_ = std::lround(std::ceil(duration / longest_step_ * (1 - 1e-9)));
    if (steps_left_ > 0) world_->Physics()->SetMaxStepSize(duration / steps_left_);
    state_is_due_ = true;
  }

  void SendState() {
    std::vector<double> state;
    for (const auto &joint : joints_) {
      state.push_back(joint->Position(0));
      state.push_back(joint->GetVelocity(0));
    }
    if (send(socket_, state.data(), state.size() * sizeof(double), MSG_NOSIGNAL) < 0) {
      Fail("the peer has gone");
    }
    state_is_due_ = false;
  }

  std::vector<double> Receive(size_t count) {
    std::vector<double> values(count);
    const ssize_t size = count * sizeof(double);
    if (TEMP_FAILURE_RETRY(recv(socket_, values.data(), size, MSG_TRUNC)) != size) {
      Fail("the peer has gone or sent a packet of the wrong size");
    }
    return values;
  }

  int socket_ = -1;
  double longest_step_ = 0;
  double time_ = 0;
  double effort_ = 0;
  long steps_left_ = 0;
  bool state_is_due_ = true;
  gazebo::physics::WorldPtr world_;
  std::vector<gazebo::physics::JointPtr> joints_;
  gazebo::transport::NodePtr node_;
  gazebo::transport::PublisherPtr awaited_poses_;
  gazebo::event::ConnectionPtr update_;
};

}  // namespace

GZ_REGISTER_MODEL_PLUGIN(JointExchange)
