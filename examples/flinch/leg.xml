<!-- A leg with a hip and a knee hangs from a stand. A camera on the stand looks down a track,
     along which balls are rolled at its foot. -->
<mujoco model="leg">
  <option timestep="0.005" integrator="implicitfast"/>
  <statistic extent="2" center="0.6 0 0.1"/>
  <visual>
    <headlight ambient="0.45 0.45 0.45" diffuse="0 0 0" specular="0 0 0"/>
    <map shadowclip="0.7"/>
    <quality shadowsize="512" numslices="12" numstacks="8" numquads="1"/>
  </visual>
  <asset>
    <texture name="floor" type="2d" builtin="checker" width="64" height="64"
             rgb1="0.4 0.4 0.4" rgb2="0.47 0.47 0.47"/>
    <material name="floor" texture="floor" texrepeat="3 3" texuniform="true"/>
  </asset>
  <worldbody>
    <light type="directional" pos="0.2 -1 2" dir="0.2 0.5 -1" diffuse="0.6 0.6 0.6"/>
    <camera name="outside" pos="0.1 -1.6 0.75" xyaxes="1 -0.25 0 0.09 0.36 1"/>
    <geom type="plane" size="8 8 2" material="floor"/>
    <geom type="capsule" fromto="0 0.3 0 0 0.3 0.52" size="0.02" rgba="0.7 0.7 0.7 1"/>
    <geom type="capsule" fromto="0 0.3 0.52 0 0.07 0.52" size="0.02" rgba="0.7 0.7 0.7 1"/>
    <camera name="eye" pos="0.08 0.1 0.55" xyaxes="0 -1 0 0.6 0 0.8" fovy="50"/>
    <body name="thigh" pos="0 0 0.52">
      <joint name="hip" axis="0 1 0" armature="0.02"/>
      <geom type="capsule" fromto="0 0 0 0 0 -0.24" size="0.03" mass="0.8" rgba="0.25 0.45 0.75 1"/>
      <body name="shin" pos="0 0 -0.24">
        <joint name="knee" axis="0 1 0" armature="0.02"/>
        <geom type="capsule" fromto="0 0 0 0 0 -0.22" size="0.025" mass="0.4" rgba="0.25 0.45 0.75 1"/>
        <geom type="sphere" pos="0 0 -0.22" size="0.045" mass="0.2" rgba="0.2 0.35 0.6 1"/>
        <site name="skin" type="capsule" fromto="0 0 0 0 0 -0.22" size="0.06"/>
      </body>
    </body>
    <body name="red" pos="-2 0 0.06">
      <freejoint name="red"/>
      <geom type="sphere" size="0.06" mass="0.3" rgba="0.9 0.15 0.15 1"/>
    </body>
    <body name="green" pos="-2 1 0.06">
      <freejoint name="green"/>
      <geom type="sphere" size="0.06" mass="0.3" rgba="0.15 0.9 0.15 1"/>
    </body>
  </worldbody>
  <actuator>
    <position name="hip" joint="hip" kp="20" dampratio="1"/>
    <position name="knee" joint="knee" kp="10" dampratio="1"/>
  </actuator>
  <sensor>
    <touch name="skin" site="skin"/>
    <jointpos name="knee" joint="knee"/>
  </sensor>
</mujoco>
