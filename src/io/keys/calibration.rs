//! The fields of calibration files, as OpenCV's samples and tutorials, ROS, Kalibr, EuRoC, ORB-SLAM, stella_vslam and
//! Basalt write them.

use super::Bearing::{Harmless, Used};
use super::Vocabulary;

/// A field beside a camera's that is not here might be a part of its model, and draws a warning.
pub const FIELDS: Vocabulary = Vocabulary {
    is_loose: true,
    rows: &[
        (Used, "camera_matrix K M mtx intrinsic_matrix intrinsics fx fy cx cy"),
        (Used, "distortion_coefficients distCoeffs distortion_coeffs dist_coeff dist_coefs D dist"),
        (Used, "k1 k2 k3 k4 k5 k6 p1 p2"),
        (Used, "distortion_model model camera_model camera_type type fisheye_model fisheye"),
        (Used, "R P rectification_matrix projection_matrix new_camera_matrix newcameramtx new_K K_new"),
        (Used, "optimal_camera_matrix T tvec translation"),
        (Used, "resolution image_size image_width image_height width height cols rows DIM cameraResolution"),
        (Used, "binning_x binning_y roi stored_order"),
        // Names, times and remarks.
        (Harmless, "*name id camera_id *serial* *time* *date* *version* note* comment* description header frame_id"),
        (Harmless, "sensor_type *topic rate_hz fps RGB color_order setup"),
        // How the calibration was made, and how well.
        (Harmless, "*error* *err rms* ret retval *frames* *board* *square* marker* pattern* grid_* *points *_flags"),
        (Harmless, "*aspect_ratio fix_* *std_dev* *covariance* balance valid* *_roi"),
        // Where a camera is, and how two of them lie to each other.
        (Harmless, "rvec* tvec* rotation* translation* *extrinsic* pose* T_cam* T_cn* T_imu* T_BS T_c1* Tbc Tlr T_b*"),
        (Harmless, "E F Q essential* fundamental* baseline b bf focal_x_baseline cam_overlaps *lapping* *_delay"),
        // Settings of the program that reads the file.
        (Harmless, "ThDepth thFarPoints DepthMapFactor depth_threshold newWidth newHeight imageScale InsertKFs*"),
        (Harmless, "loopClosing"),
        (Harmless, "imu_* calib_accel* calib_gyro* accel_* gyro_* mocap_* T_mocap* vignette"),
    ],
};
