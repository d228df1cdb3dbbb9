// A C interface to one Stan model, in which each call takes a block of points.
// library.py is its other side.

#include <type_traits>

// Stan 2.35 takes an integer for a double here, as with the scale of normal_id_glm, and then
// throws. Only the terms that `~` drops do so.
namespace stan::math {
template <typename Desired, std::enable_if_t<std::is_same_v<Desired, double>>* = nullptr>
double forward_as(const int& value) {
  return value;
}
}  // namespace stan::math

static bool draws__ = true;  // see draws.py

#include "model.hpp"

#include <stan/io/json/json_data.hpp>
#include <stan/services/util/create_rng.hpp>

#define EXPORT extern "C" __attribute__((visibility("default")))

using Point = Eigen::Map<const Eigen::VectorXd>;

namespace {

constexpr double UNDEFINED = std::numeric_limits<double>::quiet_NaN();
constexpr double IMPOSSIBLE = -std::numeric_limits<double>::infinity();
constexpr bool DROPS_CONSTANTS = true, KEEPS_CONSTANTS = false, ADDS_JACOBIAN = true;
constexpr unsigned TRANSFORMED_DATA_SEED = 0, NO_DRAWS = 0;
enum Block { UNCONSTRAINED = -1, PARAMETERS, TRANSFORMED_PARAMETERS, GENERATED_QUANTITIES };

std::ostream* const NO_PRINTING = nullptr;
std::string text;

double at_point(const stan_model& model, const Point& point, bool constants, double* gradient) {
  if (constants && !gradient) {  // of plain numbers, Stan would drop every term as a constant
    Eigen::VectorXd copy = point;
    return model.log_prob<KEEPS_CONSTANTS, ADDS_JACOBIAN>(copy, NO_PRINTING);
  }
  Eigen::Matrix<stan::math::var, Eigen::Dynamic, 1> variables = point;
  stan::math::var log =
      constants ? model.log_prob<KEEPS_CONSTANTS, ADDS_JACOBIAN>(variables, NO_PRINTING)
                : model.log_prob<DROPS_CONSTANTS, ADDS_JACOBIAN>(variables, NO_PRINTING);
  if (gradient) {
    log.grad();
    Eigen::Map<Eigen::VectorXd>(gradient, point.size()) = variables.adj();
  }
  return log.val();
}

}  // namespace

// What Stan last objected to, or the names that were last asked for.
EXPORT const char* last_text() { return text.c_str(); }

EXPORT stan_model* with_data(const char* json) {
  try {
    std::istringstream stream(json);
    stan::json::json_data data(stream);
    return new stan_model(data, TRANSFORMED_DATA_SEED, NO_PRINTING);
  } catch (const std::exception& error) {
    text = error.what();
    return nullptr;
  }
}

EXPORT void release(stan_model* model) { delete model; }

// Of each element in this block and the earlier ones, one to a line.
EXPORT const char* names(const stan_model* model, int block) {
  std::vector<std::string> found;
  if (block == UNCONSTRAINED)
    model->unconstrained_param_names(found, false, false);
  else
    model->constrained_param_names(found, block > PARAMETERS, block == GENERATED_QUANTITIES);
  text.clear();
  for (const std::string& name : found) text += name + "\n";
  return text.c_str();
}

// The generated quantities that need no random numbers.
EXPORT const char* undrawn() { return UNDRAWN; }

// Gives the number of points that were rejected. `gradients` may be null.
EXPORT long log_density(const stan_model* model, long count, const double* points, bool constants,
                        double* logs, double* gradients) {
  const long dim = model->num_params_r();
  long rejected = 0;
  for (long row = 0; row < count; ++row) {
    double* gradient = gradients ? gradients + row * dim : nullptr;
    try {
      logs[row] = at_point(*model, Point(points + row * dim, dim), constants, gradient);
      if (std::isnan(logs[row])) throw std::domain_error("the log density is not a number");
    } catch (const std::domain_error& error) {  // reject(), or an argument out of its range
      text = error.what();
      logs[row] = IMPOSSIBLE;
      ++rejected;
    } catch (const std::exception& error) {  // a mistake in the program, which would stop Stan
      text = error.what();
      logs[row] = UNDEFINED;
    }
    stan::math::recover_memory();
  }
  return rejected;
}

// Writes the `width` values at `places` for each point. Gives whether a random number was drawn.
EXPORT bool values(const stan_model* model, long count, const double* points, int block,
                   unsigned seed, long width, const long* places, double* out) {
  const long dim = model->num_params_r();
  const auto unused = stan::services::util::create_rng(seed, 0);
  auto rng = unused;
  draws__ = seed != NO_DRAWS;
  text.clear();
  Eigen::VectorXd point, all;
  for (long row = 0; row < count; ++row) {
    point = Point(points + row * dim, dim);
    try {
      model->write_array(rng, point, all, block > PARAMETERS, block == GENERATED_QUANTITIES,
                         NO_PRINTING);
    } catch (const std::exception& error) {  // what it had not yet written is NaN
      text = error.what();
    }
    for (long k = 0; k < width; ++k)
      out[row * width + k] = places[k] < all.size() ? all[places[k]] : UNDEFINED;
  }
  return rng != unused;
}
